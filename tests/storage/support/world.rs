//! A node, with providers and owners around it. Blocks come only when a test asks, so load cannot close a window.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use alloy::primitives::{Address, U256};
use alloy::providers::{Provider as _, RootProvider};
use holdfast_chain::abi::{Status, Terms};
use holdfast_chain::{Contract, DEVNET_AUDIT, Deal, Party};
use holdfast_testkit::{Anvil, Port, Process, wait_for};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::{ByHand, Home, compile, holdfast, number};

pub struct Provider {
    pub home: Home,
    pub account: Address,
    pub url: String,
    pub process: Process,
    flags: String,
    /// Stays reserved while the provider is down, so that no provider of another test answers in its place.
    port: Arc<Port>,
}

impl Provider {
    /// Starts `provider serve` on a free port, after `adjust` has had its say.
    pub fn start(home: Home, flags: &str, adjust: impl FnOnce(Command) -> Command) -> Self {
        Self::start_at(home, Arc::new(Port::reserve()), flags, adjust)
    }

    fn start_at(home: Home, port: Arc<Port>, flags: &str, adjust: impl FnOnce(Command) -> Command) -> Self {
        let line = format!("provider serve --listen {} {flags}", port.number());
        let mut process = Process::spawn(&mut adjust(home.command(&line, &[])));
        let account = process.wait_for_line("Provider ")[..42].parse().unwrap();
        let url = format!("http://{}", process.wait_for_line("Listening on"));
        Self { url, home, account, process, flags: flags.to_owned(), port }
    }

    /// `kill -9`, then a new start with `flags`.
    pub fn restart(&mut self, flags: &str) {
        self.process.kill();
        *self = Self::start(Home::at(self.home.folder.clone()), flags, |command| command);
    }

    /// The same on its old port, for a provider that lists no new URL.
    pub fn restart_in_place(&mut self, flags: &str) {
        self.process.kill();
        *self = Self::start_at(Home::at(self.home.folder.clone()), self.port.clone(), flags, |it| it);
    }

    pub fn restart_as_before(&mut self) {
        self.restart(&self.flags.clone());
    }

    pub fn store(&self) -> PathBuf {
        self.home.path("home/store")
    }

    /// The folders of the shares in its store, finished or not.
    pub fn shares(&self) -> Vec<PathBuf> {
        self.store().join("shares").read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
    }

    /// The data of its one share.
    pub fn data(&self) -> PathBuf {
        let [share] = self.shares().try_into().unwrap();
        share.join("data")
    }

    /// The data of its largest share.
    pub fn largest_data(&self) -> PathBuf {
        self.shares()
            .into_iter()
            .map(|share| share.join("data"))
            .max_by_key(|data| data.metadata().map_or(0, |it| it.len()))
            .unwrap()
    }

    pub fn wait_for_log(&self, words: &str) {
        wait_for(words, || self.process.output().contains(words).then_some(()));
    }
}

pub struct World {
    pub providers: Vec<Provider>,
    pub url: String,
    pub audit: Address,
    pub runtime: Runtime,
    pub node_process: Process,
    folder: TempDir,
}

impl World {
    /// The devnet, with `providers` providers.
    pub fn new(providers: usize) -> Self {
        let mut world = Self::on_devnet("");
        for _ in 0..providers {
            world.add_provider("");
        }
        world
    }

    pub fn on_devnet(flags: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let line = format!("devnet --port 0 --block-time 0 {flags}");
        let mut node = Process::spawn(holdfast(folder.path()).args(line.split_whitespace()));
        let url = format!("http://{}", node.wait_for_line("Listening on"));
        Self::around(node, url, folder)
    }

    /// Stock anvil, with no contracts yet.
    pub fn anvil(flags: &[&str]) -> Self {
        let Anvil { url, process } = Anvil::start(flags);
        Self::around(process, url, TempDir::new().unwrap())
    }

    fn around(node: Process, url: String, folder: TempDir) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        Self { providers: Vec::new(), url, audit: DEVNET_AUDIT, runtime, node_process: node, folder }
    }

    /// Runs `holdfast deploy`, and uses the new contract from then on.
    pub fn deploy(&mut self, flags: &str) -> Value {
        let deployed =
            self.stranger("deployer").run(&format!("deploy --json --rpc-url {} {flags}", self.url)).ok().json();
        self.audit = deployed["audit"].as_str().unwrap().parse().unwrap();
        deployed
    }

    /// Deploys contracts that pay in a new token, and returns that.
    fn deploy_with_token(&mut self) -> Address {
        self.deploy("");
        let token = self.runtime.block_on(ByHand::new(self).sender.create(compile("Token"))).unwrap();
        self.deploy(&format!("--token {token}"));
        token
    }

    /// Gives `owner` and every provider a million of `token`.
    pub fn mint(&self, token: Address, owner: &Home) {
        alloy::sol!(function mint(address to, uint256 amount););
        for to in self.providers.iter().map(|provider| provider.account).chain([owner.account()]) {
            let call = mintCall { to, amount: U256::from(10_u64.pow(12)) };
            self.runtime.block_on(ByHand::new(self).sender.call(token, &call)).unwrap();
        }
    }

    /// Contracts that pay in ether or in a token, with `providers` and an owner who can pay.
    pub fn populate(&mut self, providers: usize, in_token: bool) -> Home {
        let token = in_token.then(|| self.deploy_with_token());
        if !in_token && self.runtime.block_on(Contract::open(self.node(), self.audit)).is_err() {
            self.deploy("");
        }
        for _ in 0..providers {
            self.add_provider(if in_token { "--price 0.02TST --ether-price 3000TST" } else { "" });
        }
        let owner = self.user("owner");
        token.into_iter().for_each(|token| self.mint(token, &owner));
        owner
    }

    /// A user who has not run `init`.
    pub fn stranger(&self, name: &str) -> Home {
        Home::at(self.folder.path().join(name))
    }

    pub fn user(&self, name: &str) -> Home {
        let home = self.stranger(name);
        home.run(&format!("init --rpc-url {} --contract {}", self.url, self.audit)).ok();
        home
    }

    /// Runs `test` with an owner whose files get deals of their own, and with one who has a vault. Each is at 2 of 3,
    /// given the flags for `put` that come with it.
    pub fn with_each_kind(&self, test: impl Fn(&Home, &str)) {
        test(&self.user("own-deals"), "--own-deals --needed 2 --total 3 --yes");
        let owner = self.user("in-vault");
        owner.run("vault create --needed 2 --total 3 --yes").ok();
        test(&owner, "--yes");
    }

    /// A new home with the secret of `home`, on the node at `url`.
    pub fn twin(&self, home: &Home, url: &str) -> Home {
        let (twin, secret) = (self.stranger(&format!("twin-{}", rand::random::<u64>())), home.path("home/secret"));
        twin.run(&format!("init --secret-file {} --rpc-url {url} --contract {}", secret.display(), self.audit)).ok();
        twin
    }

    pub fn add_provider(&mut self, flags: &str) -> &mut Provider {
        self.add_provider_with(flags, |command| command)
    }

    /// Adds a provider that audits the files in `folder` for the user "owner".
    pub fn add_auditing_provider(&mut self, folder: &str, flags: &str) -> &mut Provider {
        let owner = self.user("owner").account();
        self.add_provider(&format!("--audit-dir {folder} --audit-owner {owner} {flags}"))
    }

    pub fn add_provider_with(&mut self, flags: &str, adjust: impl FnOnce(Command) -> Command) -> &mut Provider {
        let home = self.user(&format!("provider-{}", self.providers.len()));
        self.providers.push(Provider::start(home, flags, adjust));
        self.providers.last_mut().unwrap()
    }

    /// The provider of one share in the output of `put` or `status`.
    pub fn holder(&mut self, share: &Value) -> &mut Provider {
        let account: Address = share["provider"].as_str().unwrap().parse().unwrap();
        self.providers.iter_mut().find(|provider| provider.account == account).unwrap()
    }

    pub fn node(&self) -> RootProvider {
        holdfast_chain::connect_any(&[self.url.parse().unwrap()]).unwrap()
    }

    pub fn contract(&self) -> Contract {
        self.runtime.block_on(Contract::open(self.node(), self.audit)).unwrap()
    }

    pub fn rpc(&self, method: &'static str, params: Value) -> Value {
        self.runtime.block_on(self.node().raw_request(method.into(), params)).unwrap()
    }

    /// The status and text of a GET.
    pub fn fetch(&self, url: &str) -> (u16, String) {
        self.runtime.block_on(async {
            let response = reqwest::get(url).await.unwrap();
            (response.status().as_u16(), response.text().await.unwrap())
        })
    }

    /// Waits until the counter `turns` of `provider` shows that its task has had three whole turns from now on.
    pub fn await_turns(&self, provider: &Provider, turns: &str) {
        let count = || -> u64 {
            let metrics = self.fetch(&format!("{}/metrics", provider.url)).1;
            let count = metrics.lines().find_map(|line| line.strip_prefix(&format!("holdfast_{turns}_total ")));
            count.unwrap().parse().unwrap()
        };
        let before = count();
        wait_for(turns, || (count() > before + 3).then_some(()));
    }

    /// The status and text of the answer of the provider at `url`, asked for a quote on `length` bytes.
    pub fn ask_quote(&self, url: &str, length: u64) -> (u16, String) {
        let request = json!({
            "version": 1, "subject": { "new": { "length": length, "s": 256 } }, "samples": 300,
            "period": 7200, "window": 7200, "rounds": 10, "strikes": 3, "penaltyFactor": 10, "earliest": 0,
        });
        self.runtime.block_on(async {
            let response = reqwest::Client::new().post(format!("{url}/v1/quotes")).json(&request).send().await.unwrap();
            (response.status().as_u16(), response.text().await.unwrap())
        })
    }

    pub fn block(&self) -> u64 {
        self.runtime.block_on(self.node().get_block_number()).unwrap()
    }

    /// How many transactions `home` has sent.
    pub fn nonce(&self, home: &Home) -> u64 {
        self.runtime.block_on(self.node().get_transaction_count(home.account()).into_future()).unwrap()
    }

    pub fn balance(&self, account: Address) -> U256 {
        self.runtime.block_on(self.node().get_balance(account).into_future()).unwrap()
    }

    /// What the transactions of `account` have cost.
    pub fn gas_paid_by(&self, account: Address) -> U256 {
        let own = self.receipts(1).into_iter().filter(|receipt| receipt["from"] == json!(account));
        own.map(|it| {
            U256::from(number(&it["gasUsed"]).unwrap()) * U256::from(number(&it["effectiveGasPrice"]).unwrap())
        })
        .sum()
    }

    /// Every receipt from block `first` on.
    pub fn receipts(&self, first: u64) -> Vec<Value> {
        let (node, blocks) = (self.node(), first..=self.block());
        let of = |block: u64| node.raw_request::<_, Vec<Value>>("eth_getBlockReceipts".into(), [format!("{block:#x}")]);
        blocks.flat_map(|block| self.runtime.block_on(of(block)).unwrap()).collect()
    }

    pub fn mine(&self, blocks: u64) {
        // In short runs, so that no request times out on a busy machine.
        for mined in (0..blocks).step_by(1000) {
            self.rpc("anvil_mine", json!([format!("{:#x}", (blocks - mined).min(1000))]));
        }
    }

    pub fn mine_past(&self, block: u64) {
        self.mine((block + 1).saturating_sub(self.block()));
    }

    /// Every deal that has been funded, oldest first.
    pub fn deals(&self) -> Vec<Terms> {
        self.all_deals().into_iter().filter(|(_, status)| status.funded).map(|(terms, _)| terms).collect()
    }

    pub fn logged_deals(&self) -> Vec<Deal> {
        self.runtime.block_on(self.contract().deals(Party::Anyone, 0..=self.block())).unwrap()
    }

    pub fn all_deals(&self) -> Vec<(Terms, Status)> {
        let (contract, terms): (_, Vec<Terms>) =
            (self.contract(), self.logged_deals().into_iter().map(|it| it.terms).collect());
        let statuses = self.runtime.block_on(contract.statuses(&terms)).unwrap();
        terms.into_iter().zip(statuses).collect()
    }

    pub fn status(&self, deal: &Terms) -> Status {
        let request = holdfast_chain::abi::IAudit::statusOfCall { terms: deal.clone() };
        let input = alloy::primitives::Bytes::from(alloy::sol_types::SolCall::abi_encode(&request));
        let output = self.rpc("eth_call", json!([{ "to": self.audit, "input": input }, "latest"]));
        alloy::sol_types::SolValue::abi_decode(&alloy::hex::decode(output.as_str().unwrap()).unwrap()).unwrap()
    }

    /// Opens the next round of `deal`, and returns its number.
    pub fn open(&self, deal: &Terms) -> u32 {
        let round = self.status(deal).round;
        self.mine_past(deal.opens(round));
        round
    }

    #[track_caller]
    pub fn await_pass(&self, deal: &Terms, round: u32) {
        let misses = self.status(deal).misses;
        let status = wait_for("a proof", || Some(self.status(deal)).filter(|status| status.round > round));
        assert_eq!(status.misses, misses, "round {round} was missed");
    }

    /// Takes each of `deals` through its next round, which it must pass.
    #[track_caller]
    pub fn pass(&self, deals: &[Terms]) {
        let mut rounds: Vec<(&Terms, u32)> = deals.iter().map(|deal| (deal, self.status(deal).round)).collect();
        rounds.sort_by_key(|(deal, round)| deal.opens(*round));
        for (deal, round) in rounds {
            self.pass_round(deal, round);
        }
    }

    #[track_caller]
    fn pass_round(&self, deal: &Terms, round: u32) {
        self.mine_past(deal.opens(round));
        assert!(self.block() <= deal.deadline(round), "the test let a window close");
        self.await_pass(deal, round);
    }

    /// Moves the clock past `block`, and lets every provider but the `absent` ones pass each round until then.
    pub fn audit_until(&self, block: u64, absent: &[Address]) {
        let live =
            self.all_deals().into_iter().filter(|(it, status)| status.is_live() && !absent.contains(&it.provider));
        self.run_until(block, &live.map(|(terms, _)| terms).collect::<Vec<_>>());
    }

    /// The fees for the audits that `provider` has passed, and its pay for vouched rounds.
    pub fn earned_by(&self, provider: Address) -> U256 {
        let contract = self.contract();
        let deals: Vec<_> = self.all_deals().into_iter().filter(|(terms, _)| terms.provider == provider).collect();
        let ids: Vec<_> = deals.iter().map(|(terms, _)| contract.id(terms)).collect();
        let vouched = self.runtime.block_on(contract.vouched_rounds(&ids, 0..=self.block())).unwrap();
        let audited = deals.iter().zip(ids).map(|((terms, status), id)| {
            let vouched = vouched.iter().filter(|round| round.id == id).count() as u32;
            U256::from(terms.fee) * U256::from(status.passes - vouched)
        });
        audited.chain(vouched.iter().map(|round| U256::from(round.pay))).sum()
    }

    /// Checks that `owner`, who held `before`, has paid what the providers have earned, its gas, and nothing else, and that the contract holds
    /// only the providers' credit. Every deal must be over, and the owner's credit withdrawn.
    pub fn assert_books_agree(&self, owner: Address, before: U256) {
        let deals = self.all_deals();
        assert!(deals.iter().all(|(_, status)| !status.is_live() && status.misses == 0), "a round was missed");
        let fees: U256 = self.providers.iter().map(|provider| self.earned_by(provider.account)).sum();
        assert_eq!(before - self.balance(owner), fees + self.gas_paid_by(owner));
        let contract = self.contract();
        // A provider may be collecting.
        wait_for("the contract to hold only credit", || {
            let credit = |provider: &Provider| self.runtime.block_on(contract.credit(provider.account)).unwrap();
            (self.balance(self.audit) == self.providers.iter().map(credit).sum::<U256>()).then_some(())
        });
    }

    /// Moves the clock past `block`, and lets each of `honest` pass every round that opens until then.
    pub fn run_until(&self, block: u64, honest: &[Terms]) {
        loop {
            let live = honest.iter().map(|deal| (deal, self.status(deal))).filter(|(_, status)| status.is_live());
            match live.map(|(deal, status)| (deal, status.round)).min_by_key(|(deal, round)| deal.opens(*round)) {
                Some((deal, round)) if deal.opens(round) <= block => self.pass_round(deal, round),
                _ => return self.mine_past(block),
            }
        }
    }
}
