//! Tahoe-LAFS's immutable files: their capabilities, the layout of their shares, and the providers that hold them.

pub(super) mod audit;
pub(super) mod capability;
mod hash;
mod layout;
mod served;
mod share;
mod survey;
