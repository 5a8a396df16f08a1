// Drives the Probe contract with viem, and prints what it saw.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { ContractFunctionRevertedError, createWalletClient, http, parseEventLogs, publicActions, webSocket } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { foundry } from "viem/chains";

setTimeout(() => process.exit(1), 100_000).unref();
const { url, artifact, key, right, wrong } = JSON.parse(process.argv[2]);
const { abi, bytecode } = JSON.parse(readFileSync(artifact, "utf8"));
const settings = { account: privateKeyToAccount(key), chain: foundry, pollingInterval: 50 };
const connect = (transport) => createWalletClient({ ...settings, transport }).extend(publicActions);
const client = connect(http(url, { batch: true }));
const fields = (log) => [log.args.caller, log.args.inputHash];

const creation = await client.deployContract({ abi, bytecode: bytecode.object });
const { contractAddress: address } = await client.waitForTransactionReceipt({ hash: creation });
const events = { address, abi, eventName: "Audited" };
const audit = (input) => client.simulateContract({ address, abi, functionName: "audit", args: [input] });

const filter = await client.createContractEventFilter(events);
const socket = connect(webSocket(url.replace("http", "ws"), { reconnect: false }));
async function subscribe(...params) {
  let push;
  const first = new Promise((resolve) => (push = resolve));
  await socket.transport.subscribe({ params, onData: ({ result }) => push(result) });
  return { first };
}
const logs = await subscribe("logs", { address });
const heads = await subscribe("newHeads");
const arrivals = await subscribe("newPendingTransactions");

const hash = await client.writeContract((await audit(right)).request);
const receipt = await client.waitForTransactionReceipt({ hash });
const failure = await audit(wrong).catch((error) => error);
const { errorName, args } = failure.walk((cause) => cause instanceof ContractFunctionRevertedError).data;

const head = await heads.first;
assert.equal((await client.getBlock({ blockNumber: BigInt(head.number) })).hash, head.hash);
assert.equal(await arrivals.first, hash);

const report = {
  passed: receipt.status === "success",
  error: [errorName, ...args],
  queried: (await client.getContractEvents({ ...events, fromBlock: 0n })).map(fields),
  polled: fields((await client.getFilterChanges({ filter }))[0]),
  pushed: fields(parseEventLogs({ abi, logs: [await logs.first] })[0]),
};
process.stdout.write(JSON.stringify(report), () => process.exit(0));
