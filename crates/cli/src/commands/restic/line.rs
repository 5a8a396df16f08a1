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
    /// It is `backup`, and no dry run.
    pub is_backup: bool,
    pub is_quiet: bool,
    pub names_repository: bool,
    /// The arguments that say where the password is.
    pub password: Vec<OsString>,
}

impl Line {
    pub fn of(arguments: &[OsString]) -> Self {
        let mut line = Self::default();
        let mut command = None;
        let mut is_dry_run = false;
        let mut rest = arguments.iter().take_while(|argument| *argument != "--");
        while let Some(argument) = rest.next() {
            let text = argument.to_string_lossy().into_owned();
            let (flag, needs_value) = match (text.strip_prefix("--"), text.strip_prefix('-')) {
                (Some(_), _) => (text.split('=').next().unwrap_or_default(), WITH_VALUE.contains(&text.as_str())),
                (None, Some(letters)) => {
                    let other = letters.trim_start_matches(SWITCHES);
                    let switches = &letters[..letters.len() - other.len()];
                    line.is_quiet |= switches.contains('q');
                    is_dry_run |= switches.contains('n');
                    (other.get(..1).unwrap_or_default(), matches!(other, "e" | "o" | "p" | "r"))
                }
                (None, None) => {
                    command.get_or_insert(text);
                    continue;
                }
            };
            let value = if needs_value { rest.next() } else { None };
            match flag {
                "--quiet" => line.is_quiet = true,
                "--dry-run" => is_dry_run = true,
                "r" | "--repo" | "--repository-file" => line.names_repository = true,
                "p" | "--password-file" | "--password-command" | "--insecure-no-password" => {
                    line.password.extend([argument].into_iter().chain(value).cloned());
                }
                _ => {}
            }
        }
        Self { is_backup: command.as_deref() == Some("backup") && !is_dry_run, ..line }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(text: &str) -> Line {
        Line::of(&text.split(' ').map(Into::into).collect::<Vec<_>>())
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
        assert_eq!(line("-p a backup -qv --password-command=b c").password, ["-p", "a", "--password-command=b"]);
    }

    #[test]
    fn only_the_command_makes_a_backup() {
        let is_backup = |text| line(text).is_backup;
        assert!(["backup x", "--cache-dir restore -q backup", "-o a=b backup -enotes"].into_iter().all(is_backup));
        assert!(
            !["restore latest --target backup", "--cache-dir backup check", "backup -vn x"].into_iter().any(is_backup)
        );
    }
}
