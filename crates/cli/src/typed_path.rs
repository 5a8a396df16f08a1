//! Paths that no shell has expanded. A crontab's variables, a systemd unit and quotation marks all pass `~/x` on as it is.

use std::any::TypeId;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use holdfast_formats::shown;

const NAMES_OF_HOME: [&str; 3] = ["~", "$HOME", "${HOME}"];
/// `--path` is within a stored folder, and the others call [`expanded`] themselves.
const LEFT_ALONE: [&str; 3] = ["path", "audit-dir", "tahoe-dir"];

/// Has every path among the arguments of `command` and its subcommands [`expanded`].
pub fn expanding_paths(command: clap::Command) -> clap::Command {
    let expanding = |argument: clap::Arg| {
        let is_path = argument.get_value_parser().type_id() == TypeId::of::<PathBuf>();
        if is_path && !argument.get_long().is_some_and(|long| LEFT_ALONE.contains(&long)) {
            argument.value_parser(PathBufValueParser::new().try_map(|path| expanded(&path)))
        } else {
            argument
        }
    };
    command.mut_args(expanding).mut_subcommands(expanding_paths)
}

/// `path` with the user's folder in place of a leading `~` or `$HOME`. Other such words are refused.
pub fn expanded(path: &Path) -> Result<PathBuf, String> {
    expanded_with(path, std::env::home_dir(), |path| path.symlink_metadata().is_ok())
}

fn expanded_with(path: &Path, home: Option<PathBuf>, exists: impl Fn(&Path) -> bool) -> Result<PathBuf, String> {
    let mut names = path.iter();
    let first = names.next().unwrap_or_default().to_string_lossy();
    let rest = names.as_path();
    if NAMES_OF_HOME.contains(&&*first) {
        if exists(path) {
            let path = shown(path);
            return Err(format!(
                "a folder here is called {first}; for that one write ./{path}, and otherwise the whole path"
            ));
        }
        let mut expanded = home.ok_or("this account has no home folder; write the whole path")?.into_os_string();
        // As it was typed, since a slash at the end says that a folder is meant.
        let typed = path.to_str().map(|text| text[first.len()..].into());
        expanded.push(typed.unwrap_or_else(|| Path::new("/").join(rest)));
        return Ok(expanded.into());
    }
    // A file's own name may well begin so, as that of `~$letter.docx` does.
    let is_unexpanded =
        first.starts_with(['~', '$', '%']) && !rest.as_os_str().is_empty() && !exists(Path::new(&*first));
    if is_unexpanded {
        return Err("no shell has expanded its beginning; write the whole path, or put ./ before it".to_owned());
    }
    Ok(path.to_owned())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn the_home_is_expanded_a_files_own_name_stays_and_the_rest_is_refused() {
        let read = |text: &str| {
            let exists = |path: &Path| ["~/stray", "$RECYCLE.BIN"].iter().any(|it| path == Path::new(it));
            expanded_with(text.as_ref(), Some("/home/me".into()), exists).ok().map(|it| it.display().to_string())
        };
        for (typed, meant) in
            [("~", "/home/me"), ("~/x/", "/home/me/x/"), ("$HOME/x", "/home/me/x"), ("${HOME}/x", "/home/me/x")]
        {
            assert_eq!(read(typed).as_deref(), Some(meant));
        }
        for same in ["-", "./~/x", "a/~/b", "~$letter.docx", "$RECYCLE.BIN/x", "/x"] {
            assert_eq!(read(same).as_deref(), Some(same));
        }
        assert_eq!(["~/stray", "~bob/x", "$XDG_DATA_HOME/x", "%h/x"].map(read), [None, None, None, None]);
    }
}
