//! Pages that show an owner's, a provider's and anyone's view of holdfast.
//!
//! This crate only draws. Its caller reads the same reports as the commands do, and hands each over as a [`Feed`]. A
//! [`Site`] makes pages or one file of them, and [`Server`] serves those on loopback.

// Each module imports only from those in the paragraphs before it.
mod feed;
mod figures;
mod query;

mod view;

mod site;

mod server;

pub use feed::{Feed, Readers};
pub use figures::{ChainFigures, DaemonHealth, DealRow, OwnerFigures, ProviderFigures, Step};
pub use server::Server;
pub use site::{OwnerFeeds, Site};
pub use view::{AUDITS_ON_A_PAGE, Tab, is_report};
