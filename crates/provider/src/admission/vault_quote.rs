//! Prices the next deal of a vault's slot.

use alloy::primitives::U128;
use holdfast_chain::abi::Terms;
use holdfast_formats::api::parts::JoinLimits;
use holdfast_formats::api::vault::{Contents, HeldPrice};
use holdfast_formats::api::{Quote, QuoteRequest};
use holdfast_formats::unix_time;
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::MAX_SHARES;

use super::revision::float_taken;
use super::{Admission, terms_of, with_fee};
use crate::deal::{AuditSize, Footprint, decode_terms};
use crate::error::Refusal;
use crate::index::{Deposit, Purpose};
use crate::policy::{Predecessor, RequestedDeal, check_share};

/// The bytes of earlier states to charge for, when so many of the owner's are `promised` to stay, in the roster or not.
///
/// It is never more than the owner's own count, so that the two counts cannot block a commit by differing.
fn kept_bytes(contents: &Contents, promised: u64) -> u64 {
    promised.saturating_sub(contents.length.saturating_sub(contents.added)).min(contents.kept_bytes)
}

impl Admission {
    pub(super) async fn quote_vault(&self, request: &QuoteRequest, contents: &Contents) -> Result<Quote, Refusal> {
        let Contents { owner, chunks, shares, s, .. } = *contents;
        if !(1..=MAX_SHARES).contains(&shares) {
            return Err(Refusal::Malformed(format!("a roster has 1 to {MAX_SHARES} shares")));
        }
        let size = check_share(&self.storage.settings, 0, s)?;
        let footprint = Footprint::new(shares, chunks, size);
        let from = self.quoted_predecessor(contents, size).await?;
        let returning = contents.returning.min(shares as u64) as usize;
        let only_restores = returning > 0 && self.storage.index.holdings(owner).may_be_catalog(contents.added);
        let is_upkeep = only_restores || from.as_ref().is_some_and(|from| footprint.is_within(from.footprint));
        self.check_quoted_room(contents, is_upkeep)?;
        let promised = self.storage.index.promised_bytes(owner, unix_time(), self.storage.settings.grace);
        let kept_bytes = kept_bytes(contents, promised);
        let length = contents.length.saturating_add(kept_bytes);

        let policy = self.policy(self.account.poll_interval()).await?;
        let from_terms = from.as_ref().map(|from| &from.terms);
        let (start, paid_until) = self.start_after(&policy, from_terms, request.period, request.earliest);
        let terms = terms_of(request, owner, chunks, start);
        let audit = AuditSize { samples: request.samples, chunks, shares: Some(shares) };
        let revision = from_terms.map(|from| (self.account.contract.id(from), start));
        let others = self.storage.index.commitments_if_revised(revision);
        let bought = from.as_ref().filter(|_| contents.keeps_price).and_then(|from| from.bought(&terms));
        let price = policy.price(&terms, audit, length, policy.quoted_gas_price(request.recent_gas), bought);
        let replaced = from.as_ref().and_then(Predecessor::commitment);
        let deposit = |to: &Terms| Deposit::Signed {
            from_float: float_taken(to, from.as_ref().map(|from| (&from.terms, &from.status))),
            is_first: from.is_none(),
        };
        let asked = RequestedDeal { terms: &terms, audit, price, paid_until, deposit: deposit(&terms), replaced };
        let checked = |to: Terms| {
            policy.check(RequestedDeal { terms: &to, deposit: deposit(&to), ..asked }, &others).map(|()| to)
        };
        let with_old_penalty =
            |to: Terms| Terms { penalty: from_terms.map_or(to.penalty, |from| from.penalty.min(to.penalty)), ..to };

        let following = with_fee(&terms, price.fee.total(), request.penalty_factor);
        let offer = match checked(following.clone()) {
            Err(_) if bought.is_some() => checked(with_old_penalty(following)),
            offer => offer,
        };
        // A commit that asks nothing more costs no more than the fee that the provider is bound to.
        let as_before = from.as_ref().filter(|_| contents.adds_only_catalog).and_then(|from| {
            let to = with_fee(&terms, from.terms.fee, request.penalty_factor);
            let to = if bought.is_some() { with_old_penalty(to) } else { to };
            from.with_returning(returning, size)
                .covers(&to, footprint, 1)
                .then(|| (from.basis.map_or(price.today.with_total(to.fee), |basis| basis.split(to.fee)), to))
        });
        // Where every round is priced anew, it signs for the old fee only as an exemption.
        let is_needed = bought.is_none() && self.exemptions.are_used_up(owner);
        let (fee, to) = match (offer, as_before) {
            (Ok(offer), Some((_, old))) if offer.fee <= old.fee || is_needed => (price.fee, offer),
            (_, Some((fee, old))) => {
                policy.check_funds(RequestedDeal { terms: &old, deposit: deposit(&old), ..asked }, &others)?;
                (fee, old)
            }
            (offer, None) => (price.fee, offer?),
        };

        let held = bought.map(|_| HeldPrice {
            storage_fee: U128::from(fee.storage),
            gas_fee: U128::from(fee.gas),
            penalty: U128::from(to.penalty),
        });
        let vouched_fee = fee.when_vouched(self.storage.settings.vouched_gas_percent);
        let vouched_fee = policy.now.takes_vouchers.then(|| U128::from(vouched_fee));
        let settings = &self.storage.settings;
        Ok(Quote {
            joins: Some(JoinLimits { most_bytes: settings.max_share, keep_seconds: settings.upload_expiry.as_secs() }),
            kept_bytes,
            held,
            vouched_fee,
            ..self.quote_of(if held.is_some() { price.today } else { fee }, start)
        })
    }

    /// The deal that a quote would revise. The request has no roster, so one that the index has forgotten is taken to
    /// have had as many shares. The signature checks that.
    async fn quoted_predecessor(&self, contents: &Contents, size: ChunkSize) -> Result<Option<Predecessor>, Refusal> {
        let Some(terms) = contents.from.as_ref().map(|terms| decode_terms(terms)).transpose()? else { return Ok(None) };
        let status = self.view().await?.2.status(&terms).await?;
        let id = self.account.contract.id(&terms);
        if status.funded {
            // The owner's room depends on its funded deals, and the auditor may not have read this one yet.
            self.storage.index.note_funded(id, &status);
        }
        let record = self.storage.index.record(id);
        let shares = record.and_then(|record| record.deal.audit().shares).unwrap_or(contents.shares);
        Ok(Some(self.predecessor(Footprint::new(shares, terms.chunks, size), size, terms, status)))
    }

    /// Checks that the uploads of a commit would find room. It `is_upkeep` if the slot does not grow.
    fn check_quoted_room(&self, contents: &Contents, is_upkeep: bool) -> Result<(), Refusal> {
        let index = &self.storage.index;
        let purpose = match is_upkeep {
            true if index.holdings(contents.owner).may_be_catalog(contents.added) => Purpose::Catalog,
            true => Purpose::Upkeep,
            false => Purpose::Growth,
        };
        index.check_room(purpose, contents.added, self.storage.room())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_kept_outside_the_roster_is_charged_as_far_as_both_count_it() {
        let kept = |counted, promised| {
            kept_bytes(&Contents { length: 70, added: 10, kept_bytes: counted, ..Contents::default() }, promised)
        };
        assert_eq!([kept(99, 100), kept(30, 100), kept(0, 100), kept(99, 50)], [40, 30, 0, 0]);
    }
}
