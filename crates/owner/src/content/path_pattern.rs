//! Reads a pattern that is written as a path of this machine.
//!
//! People list what to leave out as `/home/me/Downloads`, `~/Downloads` or `./project/cache`. In a `.gitignore` none of
//! these matches anything, so what they name would be stored in silence.

use std::path::{Component, Path, PathBuf};

use ignore::gitignore::GitignoreBuilder;

use crate::base::InputError;

const SPECIAL: [char; 7] = ['*', '?', '[', ']', '{', '}', '\\'];

/// `pattern` as a `.gitignore` at the top of the folder `root` would have it.
///
/// A leading `/` or `./` may also stand for that top. With both readings possible, what is in the folder decides, unless
/// the caller `prefers_path` for an absolute one.
pub(super) fn from_top(pattern: &str, root: &Path, prefers_path: bool) -> Result<String, InputError> {
    let as_top = pattern.strip_prefix('.').unwrap_or(pattern).strip_prefix('/');
    let within = match (as_top, as_path_within(pattern, root)) {
        (Some(top), Some(path)) if top != path && !(prefers_path && pattern.starts_with('/')) => {
            let first = top.split('/').next().unwrap_or_default();
            match (exists(root, first), exists(root, &literal_start(&path))) {
                (false, _) => path,
                (true, false) => top.to_owned(),
                (true, true) => return Err(InputError::UnclearPattern(pattern.to_owned(), top.to_owned(), path)),
            }
        }
        (_, Some(path)) => path,
        (Some(top), None) if pattern.starts_with('.') => top.to_owned(),
        _ => return Ok(pattern.to_owned()),
    };
    // A name such as `photo [1].jpg` stands for itself.
    Ok(format!("/{}", if exists(root, &within) { escaped(&within) } else { within }))
}

fn exists(root: &Path, within: &str) -> bool {
    root.join(within).symlink_metadata().is_ok()
}

/// The names before the first one with a wildcard.
fn literal_start(pattern: &str) -> String {
    pattern.split('/').take_while(|name| !name.contains(SPECIAL)).collect::<Vec<_>>().join("/")
}

fn escaped(path: &str) -> String {
    path.chars().flat_map(|letter| SPECIAL.contains(&letter).then_some('\\').into_iter().chain([letter])).collect()
}

/// The part of `pattern` after `root`, if it is a path that leads into that folder.
fn as_path_within(pattern: &str, root: &Path) -> Option<String> {
    let absolute = match pattern.split_once('/')? {
        ("", _) => PathBuf::from(pattern),
        ("~" | "$HOME", rest) => std::env::home_dir()?.join(rest),
        ("." | "..", _) => std::env::current_dir().ok()?.join(pattern),
        _ => return None,
    };
    let names = names_in(&absolute)?;
    let real_root = root.canonicalize().ok()?;
    let by_name = |top: &Path| depth_of(&names_in(top)?, &names);
    // The pattern may reach the folder through a link.
    let leads_to_root =
        |depth: &usize| Path::new("/").join(names[..*depth].join("/")).canonicalize().is_ok_and(|it| it == real_root);
    let depth = by_name(&std::path::absolute(root).ok()?)
        .or_else(|| by_name(&real_root))
        .or_else(|| (1..names.len()).find(leads_to_root))?;
    let slash = if pattern.ends_with('/') { "/" } else { "" };
    (depth < names.len()).then(|| names[depth..].join("/") + slash)
}

/// The names in an absolute path, without any `.` or `..`.
fn names_in(path: &Path) -> Option<Vec<&str>> {
    let mut names = Vec::new();
    for component in path.components() {
        match component {
            Component::Normal(name) => names.push(name.to_str()?),
            Component::ParentDir => drop(names.pop()),
            _ => {}
        }
    }
    Some(names)
}

/// How many names of `pattern` stand for the folder `top`, as `/home/*` does for `/home/me`. The first must be spelled
/// out, since `/*/build` is common in a `.gitignore`.
fn depth_of(top: &[&str], pattern: &[&str]) -> Option<usize> {
    for (depth, name) in top.iter().enumerate() {
        match *pattern.get(depth)? {
            same if same == *name => {}
            "**" if depth > 0 => return Some(depth),
            glob if depth > 0 && glob.contains(SPECIAL) && matches(glob, name) => {}
            _ => return None,
        }
    }
    Some(top.len())
}

fn matches(glob: &str, name: &str) -> bool {
    let built = GitignoreBuilder::new(".").add_line(None, glob).and_then(|builder| builder.build());
    built.is_ok_and(|glob| glob.matched(name, true).is_ignore())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_path_into_the_folder_is_anchored_at_its_top_and_other_patterns_stay() {
        let outer = tempfile::tempdir().unwrap();
        let root = outer.path().join("me");
        std::fs::create_dir_all(root.join("photo [1]")).unwrap();
        std::os::unix::fs::symlink(&root, outer.path().join("link")).unwrap();
        let read = |pattern: &str| from_top(&pattern.replace("OUTER", outer.path().to_str().unwrap()), &root, false);
        for (pattern, anchored) in [
            ("OUTER/me/cache/", "/cache/"),
            ("OUTER/me/a/*.log", "/a/*.log"),
            ("OUTER/*/.cache", "/.cache"),
            ("OUTER/**/cache", "/**/cache"),
            ("OUTER/link/cache", "/cache"),
            ("OUTER/other/../me//cache", "/cache"),
            ("OUTER/me/photo [1]", r"/photo \[1\]"),
            ("./cache", "/cache"),
        ] {
            assert_eq!(read(pattern).unwrap(), anchored, "{pattern}");
        }
        for pattern in ["/build", "/*/build", "*.log", "me/cache", ".git/", "../x", "# ./x", ""] {
            assert_eq!(read(pattern).unwrap(), pattern);
        }
    }

    #[test]
    fn a_line_with_two_readings_means_the_one_that_is_there_or_is_refused() {
        let root = tempfile::tempdir().unwrap();
        let pattern = format!("{}/build", root.path().display());
        let read = |prefers_path| from_top(&pattern, root.path(), prefers_path).ok();
        std::fs::create_dir_all(root.path().join(&pattern[1..])).unwrap();
        assert_eq!([read(false), read(true)], [Some(pattern.clone()), Some("/build".to_owned())]);
        std::fs::create_dir(root.path().join("build")).unwrap();
        assert_eq!([read(false), read(true)], [None, Some("/build".to_owned())]);
    }
}
