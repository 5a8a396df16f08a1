//! Which password restic gets for the vault: the card's, or one of the user's.

use std::ffi::OsString;
use std::path::PathBuf;

use holdfast_owner::CardAccess;
use zeroize::Zeroizing;

use super::line::Line;
use crate::home::read_text;

const VARIABLES: [&str; 3] = ["PASSWORD", "PASSWORD_FILE", "PASSWORD_COMMAND"];

/// Where the user has given a password of their own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Given {
    Nowhere,
    /// It may well be that of another repository, exported long ago.
    InEnvironment,
    ByFlags,
}

impl Given {
    pub fn on(line: &Line) -> Self {
        let prefix = line.variable_prefix();
        if !line.password.is_empty() && !line.leaves_vault() {
            Self::ByFlags
        } else if VARIABLES.into_iter().any(|name| variable(&format!("{prefix}_{name}")).is_some()) {
            Self::InEnvironment
        } else {
            Self::Nowhere
        }
    }
}

fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// Whether the user's command runs with the card's password. `is_about_keys` for restic's `key`, which acts on the key
/// that opened the repository.
pub fn uses_card(access: Option<&CardAccess>, given: Given, is_about_keys: bool, wants_own: bool) -> bool {
    match (access, given) {
        (Some(CardAccess::Opens(_)), Given::InEnvironment) => !is_about_keys,
        (_, Given::InEnvironment | Given::ByFlags) => false,
        // restic asks for the password.
        (Some(CardAccess::OwnPassword), Given::Nowhere) => false,
        (Some(CardAccess::Opens(_)), Given::Nowhere) => true,
        (_, Given::Nowhere) => !wants_own,
    }
}

/// The user's password, if its file is a pipe, as with `-p <(pass restic)`. restic may run twice, and could read it once.
pub fn read_from_pipe(line: &Line) -> anyhow::Result<Option<Zeroizing<String>>> {
    let file = line.password_file.clone().or_else(|| variable("RESTIC_PASSWORD_FILE")).map(PathBuf::from);
    let pipe = file.filter(|file| file.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir()));
    pipe.map(|pipe| Ok(Zeroizing::new(read_text(&pipe)?.trim().to_owned()))).transpose()
}

#[cfg(test)]
mod tests {
    use super::Given::*;
    use super::*;

    #[test]
    fn a_password_that_is_only_exported_never_stands_in_the_cards_way() {
        let for_each_given = |access: Option<CardAccess>, is_about_keys, wants_own| {
            [Nowhere, InEnvironment, ByFlags].map(|given| uses_card(access.as_ref(), given, is_about_keys, wants_own))
        };
        let opens = || Some(CardAccess::Opens(String::new()));
        assert_eq!(for_each_given(opens(), false, false), [true, true, false]);
        assert_eq!(for_each_given(opens(), true, true), [true, false, false]);
        for access in [None, Some(CardAccess::NoRepository), Some(CardAccess::LockedOut)] {
            assert_eq!(for_each_given(access.clone(), false, false), [true, false, false]);
            assert_eq!(for_each_given(access, false, true), [false; 3]);
        }
        assert_eq!(for_each_given(Some(CardAccess::OwnPassword), false, false), [false; 3]);
    }
}
