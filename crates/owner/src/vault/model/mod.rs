//! A model of all that is outside the owner, for the simulation of nights: the `chain`, each `provider` with its disk,
//! and the `misfortune` that befalls them.
//!
//! It decides nothing for the owner. The `commands` take the steps of the real ones, and call the same functions for
//! every decision. `truth` says what could really be restored.

mod chain;
mod commands;
mod misfortune;
mod provider;
mod truth;

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use alloy::primitives::{Address, B64, Bytes};
use alloy::providers::RootProvider;
use alloy::providers::mock::Asserter;
use alloy::rpc::client::RpcClient;
use alloy::sol_types::SolValue;
use holdfast_chain::Beacon;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::state::Vault;
use crate::base::secret::tests::PHRASE;
use crate::base::{Keys, Secret};
use crate::market::{Moment, ShareStatus};
use crate::transfer::{Depth, Examination, Finding, Holder, KnownFindings};
use chain::{Chain, DEPLOYMENT};
pub(super) use provider::Conduct;
use provider::Provider;
pub(crate) use truth::Reach;

/// In ticks, which are minutes. Commands run at midnight, and audits at noon.
pub(crate) const DAY: u64 = 24 * 60;

pub(super) static KEYS: LazyLock<Keys> =
    LazyLock::new(|| Keys::of(Secret::parse(PHRASE).unwrap(), Address::repeat_byte(0xff)));

pub(crate) struct World {
    pub rng: StdRng,
    pub beacon: Beacon,
    pub tick: u64,
    pub providers: Vec<Provider>,
    /// How often each thing of interest has happened.
    pub events: BTreeMap<&'static str, usize>,
    pub(super) chain: Chain,
    /// What the home remembers.
    pub(super) known: KnownFindings,
    /// As the chain has it now.
    vault: Option<Arc<Vault>>,
}

/// A beacon whose ticks are minutes. Its node answers the three questions that open it, and nothing else.
async fn beacon() -> Beacon {
    let answers = Asserter::new();
    for answer in ["blockhash".abi_encode(), 1_u64.abi_encode(), 60_000_u64.abi_encode()] {
        answers.push_success(&Bytes::from(answer));
    }
    Beacon::open(RootProvider::new(RpcClient::mocked(answers)), Address::ZERO).await.unwrap()
}

impl World {
    pub async fn new(seed: u64, providers: u8) -> Self {
        Self {
            rng: StdRng::seed_from_u64(seed),
            beacon: beacon().await,
            tick: 0,
            providers: (0..providers).map(Provider::new).collect(),
            events: BTreeMap::new(),
            chain: Chain::default(),
            known: KnownFindings::default(),
            vault: None,
        }
    }

    pub fn note(&mut self, event: &'static str) {
        println!("  {event}");
        *self.events.entry(event).or_default() += 1;
    }

    pub fn provider(&self, account: Address) -> &Provider {
        &self.providers[usize::from(account[0])]
    }

    pub(super) fn provider_mut(&mut self, account: Address) -> &mut Provider {
        &mut self.providers[usize::from(account[0])]
    }

    /// From the seed, so that a run can be repeated.
    pub(super) fn new_id(&mut self) -> B64 {
        self.rng.random::<[u8; 8]>().into()
    }

    pub(super) fn now(&self) -> Moment {
        Moment { block: self.tick, tick: self.tick, ..Moment::default() }
    }

    pub fn vault(&self) -> Arc<Vault> {
        self.vault.clone().unwrap()
    }

    pub(super) fn vault_if_any(&self) -> Option<Arc<Vault>> {
        self.vault.clone()
    }

    pub fn pass_a_day(&mut self) {
        self.tick += DAY;
        let Self { chain, providers, rng, tick, .. } = self;
        chain.audit(*tick, |account, roster| providers[usize::from(account[0])].proves(roster, rng));
        self.follow_chain();
        self.let_providers_return();
    }

    /// The providers delete what no deal holds them to, and the owner reads the vault again.
    pub(super) fn follow_chain(&mut self) {
        for provider in &mut self.providers {
            provider.keep_only(&self.chain.shares_owed(provider.remote.address(), self.tick));
        }
        let (head, catalog) = self.chain.head.clone().unwrap();
        let statuses = Vault::terms_in(&catalog).iter().map(|terms| (self.chain.status(terms), 0)).collect();
        let mut vault = Vault::new(head, catalog, statuses, self.now(), DEPLOYMENT).unwrap();
        let remotes = vault.catalog.slots.iter().map(|slot| self.provider(slot.deal.terms.provider).remote.clone());
        vault.remotes = remotes.collect();
        self.vault = Some(vault.into());
    }

    pub fn slot_statuses(&self) -> Vec<ShareStatus> {
        self.vault().slot_statuses(&self.beacon, &self.chain.misses)
    }

    /// Looks at each of the vault's providers, and has the home remember what was found.
    pub fn examine(&mut self, depth: impl Fn(&Holder) -> Depth) -> Examination {
        let group = self.vault().holders(None);
        let suspects = self.known.damaged_shares();
        let mut findings = Vec::new();
        for holder in &group.holders {
            let depth = self.known.depth(holder, depth(holder));
            let finding = self.provider_mut(holder.remote.address()).show(holder, &suspects, depth);
            self.known.note(holder, &holder.shares, &finding);
            findings.push(Finding { refusal: self.known.refusal(holder).cloned(), ..finding });
        }
        Examination { group, findings }
    }
}
