# Prometheus rules for a provider that is scraped as the job `holdfast`. All but the last come before a penalty.
groups:
  - name: holdfast
    rules:
      - alert: HoldfastDown
        expr: up{job="holdfast"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The provider does not answer, and misses each audit whose window closes. Start it.
      - alert: HoldfastNodeSilent
        expr: holdfast_node_silence_seconds > 60
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Its node does not answer. Mend the node, or give another --rpc-url.
      - alert: HoldfastNodeStalledOrBehind
        expr: holdfast_chain_stalled == 1 or holdfast_node_behind == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Its node shows no new blocks, or old ones. Windows may be closing unseen.
      - alert: HoldfastOtherChain
        expr: holdfast_other_chain == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Its node is on another chain than its deals. Point it back.
      - alert: HoldfastStoreMissing
        expr: holdfast_store_missing == 1
        for: 0m
        labels: { severity: critical }
        annotations:
          summary: Its store is gone. Mount the disk, or mend the way to the bucket.
      - alert: HoldfastStoreErrors
        expr: increase(holdfast_store_errors_total[15m]) > 0
        for: 0m
        labels: { severity: warning }
        annotations:
          summary: Shares could not be read or written. Look at the disk.
      - alert: HoldfastCannotProve
        expr: holdfast_damaged_deals > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: It cannot prove a round. Restore the share before the window closes.
      - alert: HoldfastDamagedShares
        expr: holdfast_damaged_shares > 0
        for: 0m
        labels: { severity: warning }
        annotations:
          summary: Shares do not fit their tags. Restore them, or their owners will.
      - alert: HoldfastProofsNotPosted
        expr: holdfast_window_used > 0.25
        for: 0m
        labels: { severity: critical }
        annotations:
          summary: A quarter of a window has gone by, and the chain has no proof. The log says why.
      - alert: HoldfastLowOnGas
        expr: holdfast_low_on_gas == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Its account cannot pay for six more rounds of every deal. Send it ether.
      - alert: HoldfastDiskAlmostFull
        expr: holdfast_free_bytes < 1073741824
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Its disk has under a GiB free, so owners soon cannot mend their shares. Make room.
      - alert: HoldfastMissedAudit
        expr: increase(holdfast_misses_total[1h]) > 0
        for: 0m
        labels: { severity: critical }
        annotations:
          summary: It has missed an audit, and paid the penalty.
