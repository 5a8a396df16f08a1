//! Tahoe-LAFS's immutable files: their capabilities, the layout of their shares, and the providers that hold them.

pub(crate) mod capability;
mod hash;
pub(crate) mod holder;
mod layout;
mod share;
