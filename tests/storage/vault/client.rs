//! The owner of a vault with the first provider, who speaks the interface itself and knows nothing of spans.

use std::io::Cursor;

use alloy::primitives::{B256, Bytes, U256};
use alloy::sol_types::SolValue;
use holdfast_chain::abi::IRevisableAudit::{Revision, reviseCall};
use holdfast_chain::abi::Terms;
use holdfast_formats::ShareHeader;
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::{Roster, SecretKey, Share};
use serde_json::{Value, json};

use super::PERIOD;
use crate::support::{ByHand, Provider, World, data};

#[derive(Clone)]
pub struct Deal {
    pub terms: Terms,
    pub roster: Vec<u8>,
    pub expires: u64,
}

impl Deal {
    pub fn json(&self) -> Value {
        json!({ "terms": Bytes::from(self.terms.abi_encode()), "roster": Bytes::from(self.roster.clone()) })
    }

    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        changed.terms.salt = rand::random::<[u8; 32]>().into();
        change(&mut changed);
        changed
    }
}

pub struct Client<'a> {
    pub world: &'a World,
    pub provider: &'a Provider,
    pub hand: ByHand<'a>,
    pub key: SecretKey,
}

impl<'a> Client<'a> {
    pub fn new(world: &'a World) -> Self {
        world.mine(3);
        Self {
            world,
            provider: &world.providers[0],
            hand: ByHand::new(world),
            key: SecretKey::random(&mut rand::rng()),
        }
    }

    pub fn try_upload(&self, length: usize, s: usize, spoil: fn(&mut Vec<u8>)) -> (u16, Share) {
        let (mut bytes, mut tags, size) = (data(length), Vec::new(), ChunkSize::new(s).unwrap());
        let header = holdfast_formats::vault::tag(
            &self.key,
            size,
            Cursor::new(&bytes),
            length as u64,
            &mut tags,
            &mut rand::rng(),
        );
        let (share, id) =
            header.map(|it| (it.share().unwrap(), ShareHeader::Vault(it).share_id(self.hand.owner))).unwrap();
        spoil(&mut bytes);
        // Under a MiB, an upload is its tag file and then its data.
        (self.hand.request(self.provider, self.provider.account, "PUT", id, [tags, bytes].concat()).0, share)
    }

    pub fn upload(&self, length: usize) -> Share {
        let (status, share) = self.try_upload(length, 256, |_| ());
        assert_eq!(status, 201);
        share
    }

    /// A deal that the provider would sign, but for its roster.
    pub fn deal(&self, from: Option<&Deal>, shares: &[Share]) -> Deal {
        let (roster, expires, key) =
            (Roster::new(shares.to_vec()).unwrap(), self.world.block() + 30, self.key.public_key());
        let earliest = expires + self.world.contract().beacon.lookahead;
        let offset = (U256::from_be_bytes(alloy::primitives::keccak256(self.provider.account).0) % U256::from(PERIOD))
            .to::<u64>();
        let start = from
            .and_then(|it| it.terms.next_opening(earliest))
            .unwrap_or(earliest + (offset + PERIOD - earliest % PERIOD) % PERIOD);
        let terms = Terms {
            owner: self.hand.owner,
            provider: self.provider.account,
            name: roster.name().into(),
            chunks: roster.chunks(),
            samples: 300,
            start,
            period: PERIOD,
            window: PERIOD,
            rounds: 10,
            fee: 10_u128.pow(16),
            penalty: 10_u128.pow(15),
            strikes: 3,
            salt: rand::random::<[u8; 32]>().into(),
            ..Terms::default()
        };
        Deal {
            terms: terms.with_key(&holdfast_protocol::PublicKey::from_bytes(&key.to_bytes()).unwrap()),
            roster: roster.to_bytes(),
            expires,
        }
    }

    /// The signature, or the status and the refusal.
    pub fn ask(&self, from: Option<&Deal>, to: &Deal) -> Result<Bytes, (u16, String)> {
        let message = json!({ "version": 1, "from": from.map(Deal::json), "to": to.json(), "expires": to.expires });
        let target = format!("/v1/revisions/{}", to.terms.id(31_337, self.world.audit));
        let (status, body) =
            self.hand.signed(self.provider, self.provider.account, ("POST", &target), message.to_string().into());
        let body: Value = serde_json::from_slice(&body).unwrap();
        body["signature"].as_str().map(|it| it.parse().unwrap()).ok_or((status, body["error"].to_string()))
    }

    #[track_caller]
    pub fn assert_refused(&self, from: Option<&Deal>, to: &Deal, status: u16, words: &str) {
        let refusal = self.ask(from, to).unwrap_err();
        assert!(refusal.0 == status && refusal.1.contains(words), "{refusal:?}");
    }

    pub fn send(&self, from: Option<&Deal>, to: &Deal, signature: Bytes) {
        let from = from.map(|it| it.terms.clone()).unwrap_or_default();
        let revisions = vec![Revision { from, to: to.terms.clone(), expires: to.expires, signature }];
        let (call, contract) =
            (reviseCall { revisions, head: B256::ZERO, nextHead: B256::ZERO }, self.world.contract());
        self.world.runtime.block_on(self.hand.sender.deposit(&contract, &call, to.terms.owner_deposit())).unwrap();
    }

    pub fn commit(&self, from: Option<&Deal>, shares: &[Share]) -> Deal {
        let to = self.deal(from, shares);
        self.send(from, &to, self.ask(from, &to).unwrap());
        to
    }

    pub fn float(&self) -> U256 {
        self.world.runtime.block_on(self.world.contract().credit(self.provider.account)).unwrap()
    }
}
