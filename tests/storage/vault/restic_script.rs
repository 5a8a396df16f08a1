//! `holdfast restic` with a script in restic's place, so that a test can make restic's requests itself.

use std::collections::HashMap;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use holdfast_testkit::{Process, wait_for};
use serde_json::Value;
use sha2::Digest;
use url::Url;

use crate::support::{Home, World};

const SCRIPT: &str = "#!/bin/sh
trap 'touch asked-to-stop; exit 130' TERM
ARGUMENTS=$* env >env.new; mv env.new env
until [ -e code ]; do sleep 0.1; done
code=$(cat code); rm code
exit $code
";

/// What restic calls a file with this `content`.
pub fn id(content: &[u8]) -> String {
    alloy::hex::encode(sha2::Sha256::digest(content))
}

pub struct Run<'a> {
    world: &'a World,
    owner: &'a Home,
    pub process: Process,
    /// The script's environment, with its `ARGUMENTS`.
    pub variables: HashMap<String, String>,
}

impl<'a> Run<'a> {
    pub fn start(world: &'a World, owner: &'a Home, line: &str) -> Self {
        Self::of(world, owner, owner.restic_command("--yes", line))
    }

    pub fn of(world: &'a World, owner: &'a Home, mut command: Command) -> Self {
        owner.write("bin/restic", SCRIPT);
        std::fs::set_permissions(owner.path("bin/restic"), PermissionsExt::from_mode(0o755)).unwrap();
        let path = format!("{}:{}", owner.path("bin").display(), std::env::var("PATH").unwrap());
        let process = Process::spawn(command.env("PATH", path).current_dir(&owner.folder));
        let mut run = Self { world, owner, process, variables: HashMap::new() };
        run.await_script();
        run
    }

    pub fn await_script(&mut self) {
        let text = wait_for("the script", || std::fs::read_to_string(self.owner.path("env")).ok());
        std::fs::remove_file(self.owner.path("env")).unwrap();
        self.variables =
            text.lines().filter_map(|line| line.split_once('=')).map(|(a, b)| (a.into(), b.into())).collect();
    }

    fn url(&self) -> Url {
        self.variables["RESTIC_REPOSITORY"].strip_prefix("rest:").unwrap().parse().unwrap()
    }

    /// The server's host and port.
    pub fn address(&self) -> String {
        format!("{}:{}", self.url().host_str().unwrap(), self.url().port().unwrap())
    }

    pub fn password(&self) -> String {
        self.url().password().map_or_else(|| self.variables["RESTIC_REST_PASSWORD"].clone(), str::to_owned)
    }

    /// One without the password.
    pub fn request(&self, line: &str) -> reqwest::RequestBuilder {
        let (method, path) = line.split_once(' ').unwrap();
        let request =
            reqwest::Client::new().request(method.parse().unwrap(), format!("http://{}{path}", self.address()));
        request.timeout(Duration::from_secs(120))
    }

    pub fn ask(&self, line: &str, headers: &[(&str, &str)], body: &[u8]) -> (u16, reqwest::header::HeaderMap, Vec<u8>) {
        let request = self.request(line).basic_auth("holdfast", Some(self.password())).body(body.to_vec());
        self.world.runtime.block_on(async {
            let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
            let answer = request.send().await.unwrap();
            (answer.status().as_u16(), answer.headers().clone(), answer.bytes().await.unwrap().into())
        })
    }

    pub fn status(&self, line: &str, body: &[u8]) -> u16 {
        self.ask(line, &[], body).0
    }

    /// Writes a file into `folder`, and returns its path.
    #[track_caller]
    pub fn store(&self, folder: &str, content: &[u8]) -> String {
        let path = format!("/{folder}/{}", id(content));
        assert_eq!(self.status(&format!("POST {path}"), content), 200);
        path
    }

    /// The paths of the files in `folder`.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let names: Vec<Value> = serde_json::from_slice(&self.ask(&format!("GET /{folder}/"), &[], b"").2).unwrap();
        names.iter().map(|name| format!("/{folder}/{}", name.as_str().unwrap())).collect()
    }

    pub fn end_script(&self, code: i32) {
        self.owner.write("code.new", code.to_string());
        std::fs::rename(self.owner.path("code.new"), self.owner.path("code")).unwrap();
    }

    pub fn end(mut self, code: i32) -> (i32, String) {
        self.end_script(code);
        (self.process.wait().code().unwrap(), self.process.output())
    }
}
