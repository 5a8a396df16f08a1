//! What holdfast has to know of restic's command line.

use std::ffi::OsString;

/// restic's global flags that take a value, and so may stand between it and its command.
const WITH_VALUE: [&str; 17] = [
    "--cacert",
    "--cache-dir",
    "--compression",
    "--http-user-agent",
    "--key-hint",
    "--limit-download",
    "--limit-upload",
    "--option",
    "--pack-size",
    "--password-command",
    "--password-file",
    "--repo",
    "--repository-file",
    "--retry-lock",
    "--stuck-request-timeout",
    "--tls-client-cert",
    "--exclude",
];
/// Short flags without a value, which may be joined: `-vn`.
const SWITCHES: [char; 6] = ['f', 'h', 'n', 'q', 'v', 'x'];

#[derive(Debug, Default, PartialEq)]
pub struct Line {
    pub arguments: Vec<OsString>,
    /// How many of them come before a `--`.
    pub flags_end: usize,
    /// The places of those that are no flags. The first is the command.
    words: Vec<usize>,
    is_dry_run: bool,
    pub is_quiet: bool,
    pub names_repository: bool,
    names_source: bool,
    copies_chunker: bool,
    /// The flags that say where the password is.
    pub password: Vec<OsString>,
    pub password_file: Option<OsString>,
    /// The flag that says how long to wait for a lock.
    pub retry_lock: Option<OsString>,
}

/// `--flag=value`.
fn joined(flag: &str, value: &Option<OsString>) -> OsString {
    let mut argument = OsString::from(flag);
    if let Some(value) = value {
        argument.push("=");
        argument.push(value);
    }
    argument
}

impl Line {
    pub fn of(arguments: Vec<OsString>) -> Self {
        let flags_end = arguments.iter().take_while(|argument| *argument != "--").count();
        let mut line = Self { flags_end, ..Self::default() };
        let mut rest = arguments[..flags_end].iter().enumerate();
        while let Some((at, argument)) = rest.next() {
            let text = argument.to_string_lossy();
            let (flag, attached) = if text.starts_with("--") {
                text.split_once('=').map_or((&*text, None), |(flag, value)| (flag, Some(value)))
            } else if let Some(letters) = text.strip_prefix('-') {
                line.read_short_flags(letters)
            } else {
                line.words.push(at);
                continue;
            };
            let value = match attached {
                None if WITH_VALUE.contains(&flag) => rest.next().map(|(_, value)| value.clone()),
                attached => attached.map(OsString::from),
            };
            line.note(flag, value);
        }
        Self { arguments, ..line }
    }

    /// Notes the switches among `letters`, and returns the long name of the flag that follows them, with its value.
    fn read_short_flags<'a>(&mut self, letters: &'a str) -> (&'a str, Option<&'a str>) {
        let other = letters.trim_start_matches(SWITCHES);
        let switches = &letters[..letters.len() - other.len()];
        self.is_quiet |= switches.contains('q');
        self.is_dry_run |= switches.contains('n');
        let flag = match other.chars().next() {
            Some('e') => "--exclude",
            Some('o') => "--option",
            Some('p') => "--password-file",
            Some('r') => "--repo",
            _ => return ("", None),
        };
        let value = other[1..].strip_prefix('=').unwrap_or(&other[1..]);
        (flag, Some(value).filter(|value| !value.is_empty()))
    }

    fn note(&mut self, flag: &str, value: Option<OsString>) {
        let is_on =
            value.as_ref().is_none_or(|value| !["false", "False", "FALSE", "f", "F", "0"].iter().any(|no| value == no));
        match flag {
            "--quiet" => self.is_quiet = is_on,
            "--dry-run" => self.is_dry_run = is_on,
            "--repo" | "--repository-file" => self.names_repository = true,
            "--from-repo" | "--from-repository-file" | "--repo2" | "--repository-file2" => self.names_source = true,
            "--copy-chunker-params" => self.copies_chunker = is_on,
            "--retry-lock" => self.retry_lock = Some(joined(flag, &value)),
            "--password-command" | "--insecure-no-password" => self.password.push(joined(flag, &value)),
            "--password-file" => {
                self.password.push(joined(flag, &value));
                self.password_file = value;
            }
            _ => {}
        }
    }

    pub fn is(&self, command: &str) -> bool {
        self.words.first().is_some_and(|at| self.arguments[*at] == command)
    }

    /// It is `backup`, and no dry run.
    pub fn is_backup(&self) -> bool {
        self.is("backup") && !self.is_dry_run
    }

    /// It names another repository to make or to copy to, so the vault's is the source.
    pub fn leaves_vault(&self) -> bool {
        self.names_repository && !self.names_source && (self.is("copy") || self.is("init") && self.copies_chunker)
    }

    /// How the variables about the vault's repository begin. On the way out, the usual ones are the other repository's.
    pub fn variable_prefix(&self) -> &'static str {
        if self.leaves_vault() { "RESTIC_FROM" } else { "RESTIC" }
    }

    pub fn adds_snapshots(&self) -> bool {
        self.is_backup() || self.is("copy") && !self.leaves_vault()
    }

    /// It may write so much that it has to wait for a commit.
    pub fn writes_much(&self) -> bool {
        self.adds_snapshots() || ["forget", "prune", "recover", "repair", "rewrite"].into_iter().any(|it| self.is(it))
    }

    /// Turns `key passwd` into `key add`, which takes the same flags and removes no key. Returns whether it did.
    pub fn keep_current_key(&mut self) -> bool {
        let passwd = self.words.get(1).filter(|at| self.is("key") && self.arguments[**at] == "passwd");
        let Some(&at) = passwd else { return false };
        self.arguments[at] = "add".into();
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(text: &str) -> Line {
        Line::of(text.split(' ').map(Into::into).collect())
    }

    #[test]
    fn a_flag_is_found_however_it_is_written_and_a_path_is_no_flag() {
        let names = |text| line(text).names_repository;
        assert!(["-r x init", "init -rx", "init -vr x", "init --repo=x", "--repository-file x"].into_iter().all(names));
        assert!(
            !["init --repository-version 2", "check --read-data", "backup -- -r", "backup -e -r"]
                .into_iter()
                .any(names)
        );
        assert_eq!(
            line("-p a backup -qv --password-command=b c").password,
            ["--password-file=a", "--password-command=b"]
        );
        for text in ["-qp a", "-pa", "-p=a", "--password-file a", "--password-file=a"] {
            assert_eq!(line(text).password_file, Some("a".into()), "{text}");
        }
    }

    #[test]
    fn only_a_copy_and_its_init_may_name_another_repository() {
        let leaves = |text| line(text).leaves_vault();
        assert!(["copy --repo x", "-r x copy latest", "init -r x --copy-chunker-params"].into_iter().all(leaves));
        assert!(
            !["copy --from-repo x", "copy -r x --from-repo y", "init -r x", "backup -r x copy"].into_iter().any(leaves)
        );
    }

    #[test]
    fn only_the_command_makes_a_backup() {
        let is_backup = |text| line(text).is_backup();
        assert!(
            ["backup x", "--cache-dir restore -q backup", "-o a=b backup -enotes", "backup --dry-run=false"]
                .into_iter()
                .all(is_backup)
        );
        assert!(
            !["restore latest --target backup", "--cache-dir backup check", "backup -vn x"].into_iter().any(is_backup)
        );
    }
}
