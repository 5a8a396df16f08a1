//! The catalog: a vault's objects, and what each slot holds. `docs/reference/formats.md` describes it.

use std::collections::HashSet;
use std::ops::Range;

use alloy::primitives::{Address, B64, B128, B256, U128};
use holdfast_chain::abi::Terms;
use holdfast_chain::price::FeeBasis;
use holdfast_formats::api::history::DEFAULT_KEEP;
use holdfast_formats::{Scheme, Version, api};
use holdfast_protocol::{ChunkSize, vault};
use serde::{Deserialize, Serialize};

use super::kept::KeptBytes;
use crate::base::{Coding, Error, Keys, Kind, Secret, Share, VaultError};
use crate::content::Stamp;
use crate::market::AuditRecord;
use crate::transfer::{Layout, PackScan, Roster};

/// Enough for over a million objects. The unit tests fill a smaller catalog.
const MAX_BYTES: usize = if cfg!(test) { 4 << 20 } else { 256 << 20 };
/// New objects may fill a catalog only this far. Every commit adds deals to it, also one that renews, repairs or removes.
pub(crate) const MAX_BYTES_WITH_NEW_OBJECTS: u64 = MAX_BYTES as u64 / 8 * 7;
/// The text is padded to a multiple of this, which blurs the names' lengths and needs no padding in its share.
const PADDING: usize = 1024;
/// How many commits a catalog names.
pub(crate) const COMMITS_KEPT: usize = 100;
/// The chain is asked about each deal, and about each provider that has a stranded share. No vault comes near these limits,
/// and a thief's catalog must not hold up an undo for ever.
const MOST_EARLIER_DEALS: usize = 20_000;
const MOST_HOLDERS_OF_STRANDED: usize = 1000;
/// How many providers that have left it keeps a record of.
const FORMER_KEPT: usize = 100;
/// The catalog takes one place in each roster.
pub(crate) const MAX_PACKS: usize = vault::MAX_SHARES - 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Catalog {
    pub version: CatalogVersion,
    /// The head before this one.
    pub parent: B256,
    /// The last commits, oldest first, so that a command can tell whether its own took effect.
    pub commits: Vec<B64>,
    /// While the account has sent this many transactions, it has no files with deals of their own.
    pub only_vault_at: Option<u64>,
    /// The same while the contract counts this many of its calls of `negotiate`, whatever else it has sent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub only_vault_after: Option<u64>,
    pub rules: Rules,
    /// Oldest first.
    pub packs: Vec<Pack>,
    /// As they stood before this commit.
    pub slots: Vec<Slot>,
    /// What this commit asked for, by slot. The chain says which took effect.
    pub proposed: Vec<(u16, SlotDeal)>,
    /// The deals of providers that have left, until their close is final.
    pub left: Vec<SupersededDeal>,
    /// The passes and the misses of each provider that has left, in its deals before those. The latest come last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former: Vec<(Address, u64, u64)>,
    /// Some of restic's files were given up, so its index must be repaired before a backup trusts it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stale_index: bool,
    /// No snapshot has been added since then.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub awaits_backup: bool,
    #[serde(default, skip_serializing_if = "KeptBytes::is_empty")]
    pub kept: KeptBytes,
}

/// A release that knows only the first would drop the span, and all else that it does not know, with its next commit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum CatalogVersion {
    WithoutSpan(Version<1>),
    WithSpan(Version<2>),
}

impl Default for CatalogVersion {
    fn default() -> Self {
        Self::WithSpan(Version)
    }
}

fn default_keep_seconds() -> u64 {
    DEFAULT_KEEP.as_secs()
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

/// What holds for every slot. Times are in ticks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Rules {
    pub needed: u16,
    pub total: u16,
    pub period: u64,
    pub window: u64,
    pub samples: u32,
    pub penalty_factor: u32,
    /// The rounds of the term, counted from the creation or the last renewal.
    pub rounds: u32,
    /// The misses that a slot gets with a new provider, or with a renewal.
    pub strikes: u32,
    /// Every round opens before this tick.
    pub until: u64,
    /// The `rounds` and `strikes` that the vault was made with. None until a renewal changes them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_term: Option<(u32, u32)>,
    /// The span: how long providers are asked to keep this state once it is replaced.
    #[serde(default = "default_keep_seconds")]
    pub keep_seconds: u64,
}

/// The objects that one commit added, or merged from other packs, joined.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Pack {
    pub id: B64,
    pub size: u64,
    /// BLAKE3 of all its bytes.
    pub hash: B256,
    /// In Unix seconds.
    pub stored_at: u64,
    /// Those that have not been removed.
    pub objects: Vec<Object>,
    /// A commit has found that its objects cannot be read, and none has rebuilt it since.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub damaged: bool,
    /// The shares whose providers were replaced while it could not be rebuilt. They may come back.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stranded: Vec<StrandedShare>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StrandedShare {
    pub slot: u16,
    pub provider: Address,
    pub url: String,
    pub share: StoredShare,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Object {
    pub name: String,
    /// All the files of restic's repository have one name, and each has its path here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<Box<str>>,
    pub kind: Kind,
    pub offset: u64,
    pub size: u64,
    pub hash: B256,
    /// When it was stored, if that was in an earlier pack.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stored_at: Option<u64>,
    /// The mode and time of a file that was stored by itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stamp: Option<Stamp>,
}

impl Object {
    pub fn is_hit(&self, unreadable: &PackScan) -> bool {
        unreadable.hits(self.offset, self.size)
    }

    /// One that has no place in a pack yet. Its `hash` is zero until it has been read.
    pub fn new(name: String, kind: Kind, size: u64, hash: B256) -> Self {
        Self { name, part: None, kind, offset: 0, size, hash, stored_at: None, stamp: None }
    }
}

impl Pack {
    /// The ranges of its objects, with neighbours joined, since each range costs a round of requests.
    pub fn runs(&self) -> Vec<Range<u64>> {
        let runs = self.objects.chunk_by(|one, next| one.offset + one.size == next.offset);
        runs.map(|run| run[0].offset..run[0].offset + run.iter().map(|object| object.size).sum::<u64>()).collect()
    }

    /// The same pack with only the objects that are `wanted`.
    pub fn with_only(&self, wanted: impl Fn(&Object) -> bool) -> Self {
        let objects = self.objects.iter().filter(|object| wanted(object)).cloned().collect();
        Self { objects, stranded: self.stranded.clone(), ..*self }
    }

    /// The bytes of the objects that have not been removed.
    pub fn live_bytes(&self) -> u64 {
        self.objects.iter().fold(0, |sum, object| sum.saturating_add(object.size))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Slot {
    #[serde(rename = "tenure")]
    pub deal: SlotDeal,
    /// This provider's superseded deals, oldest first, until their close is final.
    pub earlier: Vec<SupersededDeal>,
    /// What its deals before those came to.
    #[serde(rename = "tally")]
    pub record: AuditRecord,
}

/// One deal for a slot, with the shares that it covers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SlotDeal {
    pub url: String,
    pub rates: Rates,
    /// In a proposal they lack the roster, since that depends on this catalog's hash.
    pub terms: Terms,
    /// A block before the deal's own.
    pub block: u64,
    /// The commit that made the deal.
    pub commit: B64,
    /// Its share of each pack that it holds.
    pub shares: Vec<(B64, StoredShare)>,
    /// Its copy of that commit's catalog. None in a proposal.
    pub catalog: Option<StoredShare>,
    /// The slot is lost when its provider has missed this many audits in all.
    pub lost_at: u64,
    /// How many misses the slot had when it was last repaired.
    pub mended: u64,
    /// The bytes of earlier states that its fee pays for.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub kept_bytes: u64,
    /// What its fee is made of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<FeeBasis>,
}

/// A share's name and its chunks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredShare(pub B128, pub u32);

/// A provider's prices as of its first deal or the last renewal, in the contract's asset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rates {
    /// For a GiB-month.
    pub storage: U128,
    /// For one ether's worth of gas. None where the asset is ether.
    pub gas: Option<U128>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SupersededDeal {
    pub terms: Terms,
    pub block: u64,
    /// A block at which it was closed, with nothing left to book.
    pub closed_at: Option<u64>,
}

impl From<Share> for StoredShare {
    fn from(share: Share) -> Self {
        Self(share.vault_name().0.into(), share.chunks.try_into().unwrap_or(u32::MAX))
    }
}

impl From<StoredShare> for Share {
    fn from(StoredShare(name, chunks): StoredShare) -> Self {
        Self::in_vault(vault::Name(name.0), chunks.into())
    }
}

/// What the chain has of a catalog: 28 bytes of its keyed hash, then its length, so that a reader knows what to ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Head(pub B256);

impl Head {
    /// That of a vault that was closed. No catalog has its length.
    pub const CLOSED: Self = Self(B256::with_last_byte(1));

    pub fn of(secret: &Secret, text: &[u8]) -> Self {
        let mut head = B256::from(blake3::keyed_hash(&secret.catalog_key(), text).as_bytes());
        head[28..].copy_from_slice(&u32::try_from(text.len()).unwrap_or(0).to_be_bytes());
        Self(head)
    }

    /// The layout of each provider's copy. None if no catalog has this head.
    pub fn layout(self) -> Option<Layout> {
        Self::layout_for(self.0[28..].iter().fold(0, |size, byte| size << 8 | u64::from(*byte)))
    }

    /// The same for a catalog of this `size`.
    pub fn layout_for(size: u64) -> Option<Layout> {
        let is_possible = (1..=MAX_BYTES as u64).contains(&size) && size.is_multiple_of(PADDING as u64);
        is_possible.then_some(Layout::new(Scheme::Vault, size, Coding { needed: 1, total: 1 }))
    }

    /// What fixes every byte of `provider`'s copy, and so names it.
    pub fn content(self, secret: &Secret, provider: Address) -> [u8; 32] {
        blake3::keyed_hash(&secret.catalog_key(), &[b"copy", self.0.as_slice(), provider.as_slice()].concat()).into()
    }

    pub fn share(self, keys: &Keys, provider: Address) -> Share {
        let size = ChunkSize::default();
        let bytes = self.layout().map_or(0, |layout| layout.share_bytes());
        let name = keys.vault().secret.name_for(size, &self.content(&keys.secret, provider));
        Share::in_vault(name, size.chunks(bytes))
    }
}

impl Rules {
    pub fn coding(&self) -> Coding {
        Coding { needed: self.needed, total: self.total }
    }

    /// The ticks of the term, counted from the creation or the last renewal.
    pub fn term(&self) -> u64 {
        self.period.saturating_mul(self.rounds.into())
    }

    pub fn layout(&self, pack: &Pack) -> Layout {
        Layout::new(Scheme::Vault, pack.size, self.coding())
    }
}

impl SlotDeal {
    pub fn share_of(&self, pack: B64) -> Option<StoredShare> {
        self.shares.iter().find(|(of, _)| *of == pack).map(|(_, share)| *share)
    }

    pub fn roster(&self) -> Result<Roster, Error> {
        let entries = self.shares.iter().map(|(_, entry)| entry).chain(&self.catalog);
        Roster::new(Scheme::Vault, entries.map(|entry| (*entry).into()))
    }

    /// Its deal, as a provider is told of it.
    pub fn message(&self) -> Result<api::vault::EncodedDeal, Error> {
        Ok(self.roster()?.message(&self.terms))
    }

    /// Gives a proposal its copy of the catalog with this `head`, and the terms that follow from that.
    pub fn complete(&mut self, keys: &Keys, head: Head) -> Result<(), Error> {
        self.catalog = Some(head.share(keys, self.terms.provider).into());
        self.terms = self.roster()?.cover(keys, self.terms.clone());
        Ok(())
    }
}

impl Catalog {
    /// The deal of each slot, and each that is proposed.
    pub fn slot_deals(&self) -> impl Iterator<Item = &SlotDeal> {
        self.proposed.iter().map(|(_, deal)| deal).chain(self.slots.iter().map(|slot| &slot.deal))
    }

    /// Adds to the record of a provider that has left.
    pub fn add_to_former(&mut self, provider: Address, passes: u64, misses: u64) {
        let earlier = self.former.extract_if(.., |(of, ..)| *of == provider).last().unwrap_or_default();
        self.former.push((provider, earlier.1 + passes, earlier.2 + misses));
        self.former.drain(..self.former.len().saturating_sub(FORMER_KEPT));
    }

    pub fn encode(&self) -> Result<Vec<u8>, Error> {
        let mut text = serde_json::to_vec(self).map_err(std::io::Error::from)?;
        text.resize(text.len().next_multiple_of(PADDING), b' ');
        if text.len() > MAX_BYTES { Err(Error::Vault(VaultError::CatalogFull)) } else { Ok(text) }
    }

    /// Reads a text that has the head's hash. So the owner wrote it, though perhaps with another program.
    pub fn decode(text: &[u8]) -> Result<Self, VaultError> {
        let catalog: Self = serde_json::from_slice(text).map_err(|_| match Version::<2>::is_newer(text) {
            true => VaultError::NewerCatalog,
            false => VaultError::BadCatalog("it is not well formed"),
        })?;
        catalog.flaw().map_or(Ok(catalog), |flaw| Err(VaultError::BadCatalog(flaw)))
    }

    fn flaw(&self) -> Option<&'static str> {
        let Rules { needed, total, period, .. } = self.rules;
        if Coding::new(needed, total).is_err() || period == 0 {
            return Some("its coding or its schedule is impossible");
        }
        if self.slots.len() > total.into() || self.proposed.iter().any(|(slot, _)| *slot >= total) {
            return Some("it has more slots than its coding");
        }
        let earlier = self.slots.iter().map(|slot| slot.earlier.len()).sum::<usize>() + self.left.len();
        if earlier + self.proposed.len() > MOST_EARLIER_DEALS
            || self.holders_of_stranded().len() > MOST_HOLDERS_OF_STRANDED
        {
            return Some("it names more deals or providers than a vault can have had");
        }
        let is_sound = |pack: &Pack| {
            let is_within =
                |object: &Object| object.offset.checked_add(object.size).is_some_and(|end| end <= pack.size);
            self.rules.layout(pack).fits()
                && pack.stranded.iter().all(|it| it.slot < total)
                && pack.objects.iter().all(is_within)
        };
        (self.packs.len() > MAX_PACKS || !self.packs.iter().all(is_sound)).then_some("its packs are impossible")
    }

    pub fn holders_of_stranded(&self) -> HashSet<Address> {
        self.packs.iter().flat_map(|pack| &pack.stranded).map(|share| share.provider).collect()
    }

    pub fn objects(&self) -> impl Iterator<Item = (&Pack, &Object)> {
        self.packs.iter().flat_map(|pack| pack.objects.iter().map(move |object| (pack, object)))
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::U256;

    use super::*;
    use crate::base::secret::tests::PHRASE;
    use crate::vault::fixture;

    #[test]
    fn a_head_tells_its_catalogs_length_and_one_that_no_catalog_has_asks_for_nothing() {
        let secret = Secret::parse(PHRASE).unwrap();
        let text = fixture::catalog().encode().unwrap();
        assert_eq!(Head::of(&secret, &text).layout().unwrap().size, text.len() as u64);
        assert_ne!(Head::of(&secret, &text), Head::of(&Secret::generate(), &text));
        for length in [0, 1000, MAX_BYTES + PADDING, u32::MAX as usize] {
            assert!(Head(U256::from(length).into()).layout().is_none(), "{length}");
        }
    }

    #[test]
    fn a_catalog_that_could_not_be_used_is_refused() {
        let decode = |change: fn(&mut Catalog)| {
            let mut catalog = fixture::catalog();
            change(&mut catalog);
            Catalog::decode(&catalog.encode().unwrap())
        };
        assert_eq!(decode(|_| ()).unwrap(), fixture::catalog());
        let flaws: [fn(&mut Catalog); 6] = [
            |it| it.rules.needed = 0,
            |it| it.rules.period = 0,
            |it| it.proposed.push((3, SlotDeal::default())),
            |it| it.packs[0].objects[0].offset = u64::MAX,
            |it| it.packs[0].size = u64::MAX,
            |it| it.packs.resize(MAX_PACKS + 1, it.packs[0].clone()),
        ];
        assert!(flaws.into_iter().all(|flaw| matches!(decode(flaw), Err(VaultError::BadCatalog(_)))));
        assert!(matches!(Catalog::decode(br#"{"version":3}"#), Err(VaultError::NewerCatalog)));
        assert!(matches!(Catalog::decode(&[b'['; 100_000]), Err(VaultError::BadCatalog(_))));
    }
}
