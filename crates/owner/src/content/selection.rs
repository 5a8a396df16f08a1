//! What `put` leaves out.

use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use super::path_pattern::from_top;
use crate::base::{Error, InputError};

/// What to leave out of what is stored.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Lines as in a `.gitignore` at the top of each folder that is stored, or paths within it.
    pub gitignore: Vec<String>,
    /// Further such lines. Among these, an absolute path within the folder never means anything else.
    pub exclude: Vec<String>,
    /// Leave out what cannot be read or changes meanwhile, and tell `Ui::left_out` of it.
    pub skip_errors: bool,
    /// The folder with the owner's secret.
    pub home: Option<PathBuf>,
}

impl Selection {
    /// The patterns for the folder at `root`.
    pub(crate) fn patterns(&self, root: &Path) -> Result<Gitignore, Error> {
        let mut builder = GitignoreBuilder::new(".");
        for (lines, prefers_path) in [(&self.gitignore, false), (&self.exclude, true)] {
            for line in lines {
                let (sign, pattern) = line.strip_prefix('!').map_or(("", line.as_str()), |pattern| ("!", pattern));
                let added = builder.add_line(None, &format!("{sign}{}", from_top(pattern, root, prefers_path)?));
                added.map_err(|_| InputError::BadPattern(line.clone()))?;
            }
        }
        builder.build().map_err(|error| InputError::BadPattern(error.to_string()).into())
    }
}
