//! Whole audits of vaults at 300 samples, behind the same `Audit` contract, and their gas from receipts.

use alloy::primitives::Bytes;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_chain::{BeaconKind, cost};
use holdfast_protocol::Challenge;

use crate::fixture::{Chain, File, Fixture};
use crate::vault::Vault;

/// Opens a deal over each vault, and gives the mean gas for each of passing their first round in one transaction.
async fn audit(fixture: &Fixture, vaults: &[Vault]) -> (Terms, u64) {
    let (shared, mut deals) = (fixture.terms(vaults.len() as u64).await, Vec::new());
    for vault in vaults {
        let (about, _) = vault.answer(1, Challenge::from_bytes(&[0; 48]));
        let terms =
            Terms { name: about.name().0.into(), chunks: about.chunks(), ..shared.clone() }.with_key(about.key());
        fixture.open(&terms).await;
        deals.push(terms);
    }

    fixture.reach(&shared, 0).await;
    let (evidence, value) = fixture.contract.beacon.evidence(shared.opens(0)).await.unwrap();
    let prove = |(terms, vault): (&Terms, &Vault)| {
        let statement = terms.statement(fixture.contract.id(terms), 0, value).unwrap();
        vault.answer(terms.samples, statement.challenge()).1
    };
    let proofs: Vec<Bytes> = deals.iter().zip(vaults).map(prove).collect();
    let gas = if let ([terms], [proof]) = (&deals[..], &proofs[..]) {
        fixture.gas_of(&IAudit::proveCall { terms: terms.clone(), round: 0, evidence, proof: proof.clone() }).await
    } else {
        fixture.gas_of(&IAudit::proveBatchCall { terms: deals.clone(), tick: shared.opens(0), evidence, proofs }).await
    };
    for terms in &deals {
        assert_eq!(fixture.passes(terms).await, 1);
    }
    (deals.remove(0), gas.div_ceil(vaults.len() as u64))
}

/// The gas for 1, 100 and 1024 shares, and for each of a batch of 16 keys. The cost model must cover the first three.
async fn measure(chain: Chain) -> [u64; 4] {
    let fixture = Fixture::new(chain, BeaconKind::BlockHash, File::new(0, 1)).await;
    let mut costs = [0; 4];
    // These sizes make 301, 300 and 1024 draws.
    for (cost, (shares, chunks)) in costs.iter_mut().zip([(1, 3001), (100, 30), (1024, 1)]) {
        let (terms, gas) = audit(&fixture, &[Vault::new(0, &vec![chunks; shares])]).await;
        let model = cost::vault_audit_gas(fixture.contract.format, BeaconKind::BlockHash, 300, terms.chunks, shares);
        println!("{:?}, a roster of {shares}: {gas}, and {model} in the model", fixture.contract.format);
        assert!(gas <= model && model <= gas + gas / 5, "{gas} against {model}");
        *cost = gas;
    }
    // The most draws that 100 large shares can have.
    let (terms, gas) = audit(&fixture, &[Vault::new(0, &[31; 100])]).await;
    println!("{:?}, a roster of 100 with 400 draws: {gas}", fixture.contract.format);
    assert!(gas <= cost::vault_audit_gas(fixture.contract.format, BeaconKind::BlockHash, 300, terms.chunks, 100));
    costs[3] = audit(&fixture, &(1..=16).map(|seed| Vault::new(seed, &[3001])).collect::<Vec<_>>()).await.1;
    println!("{:?}, each of a batch of 16 keys: {}", fixture.contract.format, costs[3]);
    costs
}

#[tokio::test]
async fn on_stock_anvil_an_audit_of_one_share_costs_at_most_305_000() {
    let costs = measure(Chain::anvil(&[])).await;
    assert!(costs.iter().zip([305_000, 370_000, 1_000_000, 210_000]).all(|(&cost, limit)| cost <= limit), "{costs:?}");
}

#[tokio::test]
async fn with_the_precompile_it_costs_at_most_230_000_and_140_000_in_a_batch() {
    let [one, .., batched] = measure(Chain::devnet()).await;
    assert!(one <= 230_000 && batched <= 140_000, "{one} and {batched}");
}
