//! What `put` leaves out.

use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::base::{Error, InputError};

/// What to leave out of what is stored.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Lines as in a `.gitignore` at the top of each folder that is stored.
    pub gitignore: Vec<String>,
    /// Further such lines, in which a path may also begin with that of the folder itself.
    pub exclude: Vec<String>,
    /// Leave out what cannot be read or changes meanwhile, and tell `Ui::left_out` of it.
    pub skip_errors: bool,
    /// The folder with the owner's secret.
    pub home: Option<PathBuf>,
}

impl Selection {
    /// The patterns for the folder at `root`.
    pub(crate) fn patterns(&self, root: &Path) -> Result<Gitignore, Error> {
        // A shell expands `~/Downloads`, and completes `./cache`. Neither would match as it stands.
        let spellings = [std::path::absolute(root).ok(), root.canonicalize().ok(), Some(".".into())];
        let tops: Vec<&str> =
            spellings.iter().flatten().filter_map(|top| Some(top.to_str()?.trim_end_matches('/'))).collect();
        let mut builder = GitignoreBuilder::new(".");
        for line in &self.gitignore {
            builder.add_line(None, line).map_err(|_| InputError::BadPattern(line.clone()))?;
        }
        for line in &self.exclude {
            let (sign, pattern) = line.strip_prefix('!').map_or(("", line.as_str()), |pattern| ("!", pattern));
            let within = tops.iter().find_map(|top| pattern.strip_prefix(top).filter(|rest| rest.starts_with('/')));
            let added = builder.add_line(None, &format!("{sign}{}", within.unwrap_or(pattern)));
            added.map_err(|_| InputError::BadPattern(line.clone()))?;
        }
        builder.build().map_err(|error| InputError::BadPattern(error.to_string()).into())
    }
}
