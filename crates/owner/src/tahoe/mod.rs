//! Tahoe-LAFS's immutable files: their capabilities, the layout of their shares, and the providers that hold them.

pub(crate) mod capability;
mod hash;
mod layout;
pub(crate) mod served;
mod share;
