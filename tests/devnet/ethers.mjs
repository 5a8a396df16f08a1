// Drives the Probe contract with ethers, and prints what it saw.
import { readFileSync } from "node:fs";
import { ContractFactory, JsonRpcProvider, Wallet, WebSocketProvider } from "ethers";

setTimeout(() => process.exit(1), 100_000).unref();
const { url, artifact, key, right, wrong } = JSON.parse(process.argv[2]);
const { abi, bytecode } = JSON.parse(readFileSync(artifact, "utf8"));
// With its cache on, ethers reuses a nonce when blocks come faster than four a second.
const provider = new JsonRpcProvider(url, undefined, { pollingInterval: 50, cacheTimeout: -1 });
const socket = new WebSocketProvider(url.replace("http", "ws"));

const probe = await new ContractFactory(abi, bytecode.object, new Wallet(key, provider)).deploy();
await probe.deploymentTransaction().wait();

const firstEvent = (runner) =>
  new Promise((resolve) => probe.connect(runner).once("Audited", (caller, hash) => resolve([caller, hash])));
const heard = Promise.all([firstEvent(provider), firstEvent(socket)]);

// ethers does not say when a listener is in place, so audits go on until both have heard one.
let events;
heard.then((both) => (events = both));
const audit = async () => (await probe.audit(right)).wait();
const receipt = await audit();
while (!events) await audit();
const { revert } = await probe.audit.staticCall(wrong).catch((error) => error);

const report = {
  passed: receipt.status === 1,
  error: [revert.name, ...revert.args],
  queried: (await probe.queryFilter("Audited", 0, receipt.blockNumber)).map((event) => [...event.args]),
  polled: events[0],
  pushed: events[1],
};
process.stdout.write(JSON.stringify(report), () => process.exit(0));
