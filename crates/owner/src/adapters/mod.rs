//! Other ways in: restic's repository in the vault, audits of what Tahoe-LAFS or anything else stores, and a contract
//! as the owner of deals.

mod contract_owner;
mod in_place;
mod restic;
mod tahoe;

pub use contract_owner::{OfferedDeal, acknowledge, offer};
pub use in_place::{ProviderCopy, audit};
pub use restic::{RepositoryCondition, ResticOptions, ResticServer};
pub use tahoe::audit::{TahoeReport, audit_tahoe};
pub use tahoe::capability::TahoeCapability;
