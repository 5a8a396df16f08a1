//! Shares under the [vault scheme](holdfast_protocol::vault), and plain files that are each the one share of a roster.

mod header;
mod plain;

pub use header::{Header, share_id};
pub use plain::{prove, read_header, tag};
