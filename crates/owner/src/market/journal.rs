//! What a command notes before it acts, so that running it again finishes it and buys nothing twice.

use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::{Error, StateFolder};

/// The notes of one piece of work. Each has a file of its own, so other work in between disturbs nothing.
pub(crate) struct Journal<T> {
    state: StateFolder,
    file: String,
    notes: PhantomData<fn() -> T>,
}

impl<T: Serialize + DeserializeOwned> Journal<T> {
    pub fn named(state: &StateFolder, name: &str) -> Self {
        Self { state: state.clone(), file: format!("{name}.json"), notes: PhantomData }
    }

    /// The journal for work of this `kind` on `subject`. That is any text, so only its hash goes into the path.
    pub fn about(state: &StateFolder, kind: &str, subject: &str) -> Self {
        Self::named(state, &format!("{kind}-{}", &blake3::hash(subject.as_bytes()).to_hex()[..32]))
    }

    /// Every journal of this `kind` that has notes.
    pub fn all(state: &StateFolder, kind: &str) -> Vec<Self> {
        let files = state
            .folder
            .read_dir()
            .into_iter()
            .flatten()
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        files
            .filter(|file| file.starts_with(kind))
            .filter_map(|file| Some(Self::named(state, file.strip_suffix(".json")?)))
            .collect()
    }

    pub fn read(&self) -> Option<T> {
        self.state.read(&self.file)
    }

    pub fn write(&self, notes: &T) -> Result<(), Error> {
        self.state.write(&self.file, notes)
    }

    pub fn remove(&self) {
        // Notes that are left behind are checked against the chain before they are believed.
        let _ = std::fs::remove_file(self.state.folder.join(&self.file));
    }
}
