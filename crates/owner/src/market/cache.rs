//! What a home remembers of the chain between commands.

use std::collections::BTreeMap;
use std::path::PathBuf;

use alloy::primitives::{Address, B128};
use holdfast_chain::{Deal, History};
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use crate::base::StateFolder;

const FILE: &str = "deals.json";

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Cache {
    pub history: History,
    /// The files that were last seen, so that a node which lacks them is not believed.
    pub files: Vec<KnownFile>,
    /// Each provider's last listed URL, and a block after which it may have listed another.
    pub urls: BTreeMap<Address, (String, u64)>,
    /// The deals in a cache of version 1, which has no list of files.
    #[serde(skip)]
    pub from_version_1: Vec<Deal>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct KnownFile {
    pub id: B128,
    pub name: String,
    /// False if only its deals were seen, and not whether they were funded.
    pub paid: bool,
}

/// Version 1 may lack deals that a node left out, so the logs are read again.
#[derive(Deserialize)]
struct Version1 {
    #[allow(dead_code, reason = "reading it checks it")]
    version: Version<1>,
    deals: Vec<Deal>,
}

impl Cache {
    pub fn read(state: &StateFolder) -> Self {
        let migrate = |Version1 { deals, .. }| Self {
            history: History::of(deals.clone()),
            from_version_1: deals,
            ..Self::default()
        };
        state.read_checked::<2, _>(FILE).or_else(|| state.read(FILE).map(migrate)).unwrap_or_default()
    }

    pub fn write(&self, state: &StateFolder) {
        // A home that cannot be written to only makes the next scan longer.
        let _ = state.write_checked::<2>(FILE, self);
    }

    pub fn path(state: &StateFolder) -> PathBuf {
        state.folder.join(FILE)
    }
}
