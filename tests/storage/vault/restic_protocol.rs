//! The server against restic's documented REST protocol, with a script in restic's place.

use serde_json::{Value, json};

use super::owner_of_vault;
use super::restic_script::{Run, id};
use crate::support::{World, data};

const VERSION_2: &str = "application/vnd.x.restic.rest.v2";

impl Run<'_> {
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

#[test]
fn each_request_of_the_protocol_is_answered_before_and_after_a_commit() {
    let mut world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let files = [("data", 3_000_000), ("keys", 100), ("snapshots", 200), ("index", 300), ("locks", 400)];

    let run = Run::start(&world, &owner, "anything");
    assert!(run.address().starts_with("127.0.0.1:"));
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
    let (card_password, password) = (run.variables["RESTIC_PASSWORD"].clone(), run.password());
    let (code, said) = run.end(3);
    assert!(code == 3 && !said.contains(&card_password) && !said.contains(&password));

    let run = Run::start(&world, &owner, "anything");
    assert!(run.variables["RESTIC_PASSWORD"] == card_password && run.password() != password);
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
fn what_an_interrupted_run_left_is_indexed_only_before_a_backup_and_what_is_out_of_reach_is_not_deleted() {
    let mut world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let run = Run::start(&world, &owner, "anything");
    run.store("data", b"indexed");
    let index = run.store("index", b"index");
    let unindexed = run.store("data", b"data");
    run.end(1);
    for line in ["restore latest --target backup", "backup -vn folder"] {
        let run = Run::start(&world, &owner, line);
        assert_eq!(run.variables["ARGUMENTS"], line);
        run.end(0);
    }

    let mut run = Run::start(&world, &owner, "-p key backup folder");
    assert!(run.variables["ARGUMENTS"].starts_with("repair index") && run.variables["ARGUMENTS"].ends_with("=key"));
    assert_eq!([run.list("index"), run.list("data")], [vec![], vec![unindexed]]);
    run.end_script(0);
    run.await_script();
    assert_eq!([run.list("index").len(), run.list("data").len()], [1, 2]);
    run.end(0);

    // restic deletes an index that it cannot read.
    world.providers[0].process.kill();
    let run = Run::start(&world, &owner, "repair index");
    assert_eq!([run.status(&format!("GET {index}"), b""), run.status(&format!("DELETE {index}"), b"")], [502, 200]);
    let (code, said) = run.end(0);
    assert!(code == 1 && said.contains("files cannot be read"), "{said}");
}
