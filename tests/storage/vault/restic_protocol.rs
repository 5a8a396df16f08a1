//! The server against restic's documented REST protocol, with a script in restic's place.

use std::collections::HashMap;
use std::os::unix::fs::PermissionsExt;

use holdfast_testkit::{Process, wait_for};
use serde_json::{Value, json};
use sha2::Digest;

use super::owner_of_vault;
use crate::support::{Home, World, data};

const SCRIPT: &str = "#!/bin/sh\nARGUMENTS=$* env >env.new; mv env.new env\nuntil [ -e code ]; do sleep 0.05; done\ncode=$(cat code); rm code\nexit $code\n";
const VERSION_2: &str = "application/vnd.x.restic.rest.v2";

struct Run<'a> {
    world: &'a World,
    owner: &'a Home,
    process: Process,
    variables: HashMap<String, String>,
}

impl<'a> Run<'a> {
    fn start(world: &'a World, owner: &'a Home, line: &str) -> Self {
        owner.write("bin/restic", SCRIPT);
        std::fs::set_permissions(owner.path("bin/restic"), PermissionsExt::from_mode(0o755)).unwrap();
        let path = format!("{}:{}", owner.path("bin").display(), std::env::var("PATH").unwrap());
        let process = Process::spawn(owner.restic_command("--yes", line).env("PATH", path));
        let mut run = Self { world, owner, process, variables: HashMap::new() };
        run.await_script();
        run
    }

    fn await_script(&mut self) {
        let text = wait_for("the script", || std::fs::read_to_string(self.owner.path("env")).ok());
        std::fs::remove_file(self.owner.path("env")).unwrap();
        self.variables =
            text.lines().filter_map(|line| line.split_once('=')).map(|(a, b)| (a.into(), b.into())).collect();
    }

    fn request(&self, line: &str) -> reqwest::RequestBuilder {
        let ((method, path), url) = (line.split_once(" /").unwrap(), &self.variables["RESTIC_REPOSITORY"]);
        reqwest::Client::new().request(method.parse().unwrap(), format!("{}{path}", url.strip_prefix("rest:").unwrap()))
    }

    fn ask(&self, line: &str, headers: &[(&str, &str)], body: &[u8]) -> (u16, reqwest::header::HeaderMap, Vec<u8>) {
        let (name, password) = (&self.variables["RESTIC_REST_USERNAME"], &self.variables["RESTIC_REST_PASSWORD"]);
        let request = self.request(line).basic_auth(name, Some(password)).body(body.to_vec());
        self.world.runtime.block_on(async {
            let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
            let answer = request.send().await.unwrap();
            (answer.status().as_u16(), answer.headers().clone(), answer.bytes().await.unwrap().into())
        })
    }

    fn status(&self, line: &str, body: &[u8]) -> u16 {
        self.ask(line, &[], body).0
    }

    fn end_script(&self, code: i32) {
        self.owner.write("code.new", code.to_string());
        std::fs::rename(self.owner.path("code.new"), self.owner.path("code")).unwrap();
    }

    fn end(mut self, code: i32) -> (i32, String) {
        self.end_script(code);
        (self.process.wait().code().unwrap(), self.process.output())
    }

    #[track_caller]
    fn assert_serves(&self, kind: &str, content: &[u8]) {
        let (path, size) = (format!("/{kind}/{}", id(content)), content.len());
        let (status, headers, _) = self.ask(&format!("HEAD {path}"), &[], b"");
        assert_eq!((status, headers["content-length"].to_str().unwrap()), (200, size.to_string().as_str()));
        let (status, headers, body) = self.ask(&format!("GET {path}"), &[], b"");
        assert!(status == 200 && headers["content-type"] == "binary/octet-stream" && body == content);
        for (range, part) in [("bytes=3-9", 3..10), ("bytes=20-", 20..size), ("bytes=5-99999999", 5..size)] {
            let (status, _, body) = self.ask(&format!("GET {path}"), &[("range", range)], b"");
            assert!(status == 206 && body == content[part], "{range}");
        }
        assert_eq!(self.ask(&format!("GET {path}"), &[("range", &format!("bytes={size}-"))], b"").0, 416);

        let list = |accept: &str| {
            let (_, headers, body) = self.ask(&format!("GET /{kind}/"), &[("accept", accept)], b"");
            (headers["content-type"] == VERSION_2, serde_json::from_slice::<Value>(&body).unwrap())
        };
        assert_eq!(list(VERSION_2), (true, json!([{ "name": id(content), "size": size }])));
        assert_eq!(list("application/vnd.x.restic.rest.v1"), (false, json!([id(content)])));
    }
}

fn id(content: &[u8]) -> String {
    alloy::hex::encode(sha2::Sha256::digest(content))
}

#[test]
fn each_request_of_the_protocol_is_answered_before_and_after_a_commit() {
    let mut world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let files = [("data", 3_000_000), ("keys", 100), ("snapshots", 200), ("index", 300), ("locks", 400)];

    let run = Run::start(&world, &owner, "anything");
    assert!(run.variables["RESTIC_REPOSITORY"].starts_with("rest:http://127.0.0.1:"));
    for request in [run.request("GET /keys/"), run.request("GET /keys/").basic_auth("holdfast", Some("guess"))] {
        assert_eq!(world.runtime.block_on(async { request.send().await }).unwrap().status(), 401);
    }
    let absent = format!("/data/{}", id(b"absent"));
    for (line, status) in [
        ("HEAD /config", 404),
        ("POST /?create=true", 200),
        ("POST /config", 200),
        ("HEAD /config", 200),
        ("DELETE /", 501),
        ("GET /other/", 404),
        ("POST /data/name", 404),
        ("PUT /config", 405),
        (&format!("POST {absent}"), 400),
        (&format!("HEAD {absent}"), 404),
        (&format!("GET {absent}"), 404),
        (&format!("DELETE {absent}"), 404),
    ] {
        assert_eq!(run.status(line, b"text"), status, "{line}");
    }
    assert_eq!(run.status(&format!("POST /locks/{}", id(b"")), &data(100_000)), 413);
    for (kind, size) in files {
        assert_eq!(run.status(&format!("POST /{kind}/{}", id(&data(size))), &data(size)), 200);
        run.assert_serves(kind, &data(size));
    }
    let (first, (code, said)) = (run.variables.clone(), run.end(3));
    assert!(code == 3 && !said.contains(&first["RESTIC_PASSWORD"]) && !said.contains(&first["RESTIC_REST_PASSWORD"]));

    let run = Run::start(&world, &owner, "anything");
    let is_same = |name: &str| run.variables[name] == first[name];
    assert!(is_same("RESTIC_PASSWORD") && !is_same("RESTIC_REST_PASSWORD"));
    files[..4].iter().for_each(|(kind, size)| run.assert_serves(kind, &data(*size)));
    assert_eq!([run.ask("GET /locks/", &[], b"").2, run.ask("GET /config", &[], b"").2], [&b"[]"[..], b"text"]);
    let index = format!("/index/{}", id(&data(300)));
    assert_eq!([run.status(&format!("DELETE {index}"), b""), run.status(&format!("HEAD {index}"), b"")], [200, 404]);
    assert_eq!(run.end(0).0, 0);

    // A commit that fails is never hidden behind restic's success.
    world.providers[0].process.kill();
    for code in [0, 3] {
        let run = Run::start(&world, &owner, "anything");
        assert_eq!([run.status(&format!("HEAD {index}"), b""), run.status("GET /config", b"")], [404, 502]);
        assert_eq!(run.status(&format!("POST {index}"), &data(300)), 200);
        let (code, said) = run.end(code);
        assert!(code == 1 && said.contains("only 0 can take part"), "{said}");
    }
}

#[test]
fn what_an_interrupted_run_left_is_indexed_only_before_a_backup_and_only_if_every_read_succeeds() {
    let mut world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let (index, run) = (format!("/index/{}", id(b"index")), Run::start(&world, &owner, "anything"));
    assert_eq!(
        [run.status(&format!("POST {index}"), b"index"), run.status(&format!("POST /data/{}", id(b"data")), b"data")],
        [200; 2]
    );
    run.end(1);
    for line in ["restore latest --target backup", "backup -vn folder"] {
        let run = Run::start(&world, &owner, line);
        assert_eq!(run.variables["ARGUMENTS"], line);
        run.end(0);
    }

    // restic deletes an index that it cannot read.
    world.providers[0].process.kill();
    let mut run = Run::start(&world, &owner, "-p key backup folder");
    assert!(
        run.variables["ARGUMENTS"].starts_with("repair index") && run.variables["ARGUMENTS"].ends_with("-file=key")
    );
    assert_eq!([run.status(&format!("GET {index}"), b""), run.status(&format!("DELETE {index}"), b"")], [502, 200]);
    run.end_script(0);
    run.await_script();
    assert_eq!((run.status(&format!("HEAD {index}"), b""), run.end(0).0), (200, 0));
}
