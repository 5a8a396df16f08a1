//! What a command notes before it acts, so that running it again finishes it and buys nothing twice.
//!
//! A full disk has no room for a file's content, but nearly always for its name. So the little that prevents a second
//! payment, the *brief*, can go into the name of an empty file.

use std::collections::BTreeSet;
use std::io;
use std::marker::PhantomData;

use data_encoding::BASE64URL_NOPAD;
use holdfast_formats::atomic;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::{Error, StateFolder};

/// The notes of one piece of work. Each has a file of its own, so other work in between disturbs nothing.
pub(crate) struct Journal<T> {
    state: StateFolder,
    name: String,
    notes: PhantomData<fn() -> T>,
}

impl<T: Serialize + DeserializeOwned> Journal<T> {
    pub fn named(state: &StateFolder, name: &str) -> Self {
        Self { state: state.clone(), name: name.to_owned(), notes: PhantomData }
    }

    /// The journal for work of this `kind` on `subject`. That is any text, so only its hash goes into the path.
    pub fn about(state: &StateFolder, kind: &str, subject: &str) -> Self {
        Self::named(state, &format!("{kind}-{}", &blake3::hash(subject.as_bytes()).to_hex()[..32]))
    }

    /// Every journal of this `kind` that has notes or a brief.
    pub fn all(state: &StateFolder, kind: &str) -> Vec<Self> {
        let files = state.names().filter(|file| file.starts_with(kind));
        let names: BTreeSet<String> = files.filter_map(|file| Some(file.split_once('.')?.0.to_owned())).collect();
        names.iter().map(|name| Self::named(state, name)).collect()
    }

    fn file(&self) -> String {
        format!("{}.json", self.name)
    }

    pub fn read(&self) -> Option<T> {
        self.state.read(&self.file())
    }

    pub fn write(&self, notes: &T) -> Result<(), Error> {
        self.state.write(&self.file(), notes)?;
        self.remove_brief().map_err(Error::at(&self.state.folder))
    }

    /// Writes `notes`, or if that fails their `brief`, whose JSON has at most 120 bytes.
    pub fn write_or_brief(&self, notes: &T, brief: &impl Serialize) -> Result<(), Error> {
        self.write(notes).or_else(|error| self.write_brief(brief).map_err(|_| error))
    }

    fn write_brief(&self, brief: &impl Serialize) -> io::Result<()> {
        let text = BASE64URL_NOPAD.encode(&serde_json::to_vec(brief)?);
        let path = self.state.folder.join(self.brief_prefix() + &text);
        match self.brief_text() {
            // In one step, so that a kill never leaves two.
            Some(old) => std::fs::rename(self.state.folder.join(self.brief_prefix() + &old), &path)?,
            None => drop(atomic::create(&path)?),
        }
        atomic::sync_name(&path)
    }

    /// If there is a brief, it is newer than the notes.
    pub fn read_brief<B: DeserializeOwned>(&self) -> Option<B> {
        serde_json::from_slice(&BASE64URL_NOPAD.decode(self.brief_text()?.as_bytes()).ok()?).ok()
    }

    fn brief_prefix(&self) -> String {
        format!("{}.brief.", self.name)
    }

    fn brief_text(&self) -> Option<String> {
        let prefix = self.brief_prefix();
        self.state.names().find_map(|file| Some(file.strip_prefix(&prefix)?.to_owned()))
    }

    fn remove_brief(&self) -> io::Result<()> {
        let Some(text) = self.brief_text() else { return Ok(()) };
        std::fs::remove_file(self.state.folder.join(self.brief_prefix() + &text))
    }

    pub fn remove(&self) {
        // Notes that are left behind are checked against the chain before they are believed.
        let _ = std::fs::remove_file(self.state.folder.join(self.file()));
        let _ = self.remove_brief();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_brief_takes_no_bytes_and_lasts_until_newer_notes() {
        let folder = tempfile::tempdir().unwrap();
        let state = StateFolder { folder: folder.path().into() };
        let journal = Journal::<u8>::named(&state, "work-1");
        journal.write_brief(&1).unwrap();
        journal.write_brief(&2).unwrap();
        let sizes = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().metadata().unwrap().len());
        assert_eq!(sizes.collect::<Vec<_>>(), [0]);
        assert_eq!(Journal::<u8>::all(&state, "work")[0].read_brief(), Some(2));

        journal.write_or_brief(&3, &4).unwrap();
        assert_eq!((journal.read(), journal.read_brief::<u8>()), (Some(3), None));
        journal.write_brief(&5).unwrap();
        journal.remove();
        assert_eq!(state.names().count(), 0);
    }
}
