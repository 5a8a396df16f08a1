//! The price that a revision is held to when it is signed, and what is noted of it for the revision after.

use holdfast_chain::price::FeeBasis;
use holdfast_formats::api::vault::NextState;
use holdfast_protocol::ChunkSize;

use crate::deal::{AuditSize, AuditedDeal, Footprint};
use crate::policy::{Policy, Predecessor, Price};

/// The most by which a quote's estimate of a catalog is taken to be too large.
const MOST_OVERESTIMATE: u64 = 8 << 20;

pub(super) struct Pricing {
    pub price: Price,
    pub basis: FeeBasis,
    /// The bytes of earlier states that the owner says it pays for.
    claimed_bytes: u64,
    /// All the bytes that the old fee paid for, if the revision only goes on with that.
    paid_before: Option<u64>,
}

impl Pricing {
    /// For the deal `to`, whose shares have this `length`. `covering` is `from`, if that binds the provider to all of it.
    pub fn new(
        policy: &Policy,
        to: &AuditedDeal,
        length: u64,
        state: Option<NextState>,
        from: Option<&Predecessor>,
        covering: Option<&Predecessor>,
    ) -> Self {
        let terms = &to.terms;
        let quoted = state.and_then(|state| state.quoted);
        let gas_price = if quoted.is_some() { policy.now.usual_gas_price } else { policy.lower_gas_price() };
        let quoted = quoted.unwrap_or_default();
        let claimed_bytes = state.map_or(0, |state| state.kept_bytes);
        // The next revision is measured against this size, so an owner who names a larger one must pay for that.
        let bytes = quoted.length.clamp(length, length.saturating_add(MOST_OVERESTIMATE)).saturating_add(claimed_bytes);
        let most_chunks = terms.chunks.saturating_add(ChunkSize::default().chunks(MOST_OVERESTIMATE));
        let audit = AuditSize { chunks: quoted.chunks.clamp(terms.chunks, most_chunks), ..to.audit() };
        let bought = from.filter(|_| quoted.keeps_price).and_then(|from| from.bought(terms));
        let price = policy.price(terms, audit, bytes, gas_price, bought);

        // The old fee pays for no more than it did, so what it has left out is charged by the next commit that pays.
        let unpaid = covering.filter(|from| terms.fee == from.terms.fee || terms.fee < price.least);
        Self {
            basis: unpaid
                .and_then(|from| from.basis)
                .unwrap_or(FeeBasis::new(price.fee.with_total(terms.fee), price.load)),
            price: covering.filter(|_| bought.is_some()).map_or(price, |from| price.bound_at(from.terms.fee)),
            claimed_bytes,
            paid_before: unpaid.map(|from| from.footprint.bytes.saturating_add(from.kept_bytes)),
        }
    }

    /// The bytes of earlier states that the fee pays for, beside a roster with this `footprint`.
    pub fn kept_bytes(&self, footprint: Footprint) -> u64 {
        self.paid_before.map_or(u64::MAX, |paid| paid.saturating_sub(footprint.bytes)).min(self.claimed_bytes)
    }
}
