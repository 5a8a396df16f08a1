//! Plain files under the [vault scheme](holdfast_protocol::vault), each the one share of its roster.

mod header;
mod plain;
mod record;

pub use header::Header;
pub use plain::{prove, read_header, tag};
pub use record::Record;
