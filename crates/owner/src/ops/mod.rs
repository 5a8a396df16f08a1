//! The owner's commands. Each is written once, for the vault and for files with deals of their own.

mod bill;
mod check;
mod get;
mod history;
mod list;
mod maintain;
mod outlook;
mod providers;
mod put;
mod remove;
mod renew;
mod repair;
mod status;
mod vault;
mod withdraw;

pub use bill::bill;
pub use check::{CheckReport, GroupCheck, ShareCheck, Verdict, check};
pub use get::{get, get_stream, list_folder};
pub use history::{EarlierObject, history, list_in_view, undo};
pub use list::{Inventory, ListedFile, list};
pub use maintain::{Maintained, Upkeep, maintain};
pub use outlook::{Absence, Outlook, Safety, outlook};
pub use providers::{ProviderStatus, providers};
pub(crate) use put::read_sources;
pub use put::{PutInput, PutOutcome, PutRequest, create_vault, put};
pub use remove::{Removed, remove};
pub use renew::renew;
pub use repair::{Repair, repair};
pub use status::{Overview, status};
pub use vault::{Closed, Imported, close, import, set_vault};
pub use withdraw::{funds, withdraw};
