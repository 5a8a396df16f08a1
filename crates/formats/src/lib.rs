//! What holdfast owners and providers exchange and store: the tag file, the HTTP messages, and their signing.
//!
//! `docs/reference/formats.md` and `docs/reference/http.md` give the bytes.

pub mod api;
pub mod atomic;
mod auth;
mod entropy;
mod error;
mod layout;
pub mod plain;
mod read;
mod record;
mod share_header;
mod tag_file;
mod text;
pub mod vault;
mod version;

pub use auth::{Audience, Authorization, unix_time};
pub use entropy::fresh_rng;
pub use error::Error;
pub use layout::{Scheme, TAG_BYTES, TagLayout};
pub use record::{PublicRecord, share_id};
pub use share_header::ShareHeader;
pub use tag_file::{Header, tags_of};
pub use text::{escaped, shown};
pub use version::Version;
