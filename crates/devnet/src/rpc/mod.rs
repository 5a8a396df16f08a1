//! JSON-RPC over the chain: its methods, on a socket and in process.

mod accounts;
mod api;
mod blocks;
mod debug;
mod dev;
mod fees;
mod filters;
mod follower;
mod lookup;
mod methods;
mod nesting;
mod next_block;
pub mod pages;
mod refusal;
mod send;
pub mod server;
mod state;
mod subscribe;
mod table;
pub mod transport;
mod typed_data;

pub use self::api::{Access, Api};
