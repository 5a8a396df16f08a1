//! What one slot would be after a commit.

use alloy::primitives::B64;

use crate::market::DealState;
use crate::transfer::Remote;
use crate::vault::catalog::{Rates, StoredShare};

/// A provider in a slot, and what it would hold there.
#[derive(Clone)]
pub(super) struct SlotPlan {
    pub index: u16,
    pub remote: Remote,
    /// The deal that it revises, if the slot is its own already.
    pub from: Option<DealState>,
    /// What it is held to. None before its first quote.
    pub rates: Option<Rates>,
    pub strikes_left: u32,
    pub keeps: Vec<(B64, StoredShare)>,
    /// How many of those `from` does not list, since they were kept for an earlier state.
    pub returning: usize,
    /// The packs that it gets a share of.
    pub gets: Vec<B64>,
}
