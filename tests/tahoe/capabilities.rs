//! Which capabilities are taken, how they come in, and who gets to see what of them.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use holdfast_formats::api::tahoe::StorageIndex;
use serde_json::json;

use crate::grid::{SERVERS, SHARES, Scene, TERMS, grid};
use crate::support::{Home, Ran, Tap, Verdict, World};

/// A relay that remembers every byte sent to its target.
#[derive(Clone)]
struct Recorder {
    url: String,
    target: Arc<OnceLock<String>>,
    seen: Arc<Mutex<Vec<u8>>>,
}

impl Recorder {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let recorder = Self { url, target: Arc::default(), seen: Arc::default() };
        let relay = recorder.clone();
        thread::spawn(move || listener.incoming().flatten().for_each(|client| relay.clone().carry(client)));
        recorder
    }

    fn carry(self, mut client: TcpStream) {
        let mut server = TcpStream::connect(self.target.wait().replace("http://", "")).unwrap();
        let mut answers = server.try_clone().unwrap();
        let mut back = client.try_clone().unwrap();
        thread::spawn(move || std::io::copy(&mut answers, &mut back));
        thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(length @ 1..) = client.read(&mut buffer) {
                self.seen.lock().unwrap().extend(&buffer[..length]);
                let _ = server.write_all(&buffer[..length]);
            }
            server.shutdown(Shutdown::Both)
        });
    }

    fn seen(&self) -> Vec<u8> {
        self.seen.lock().unwrap().clone()
    }
}

/// Whether `bytes` hold the 16-byte `value` in base32, in hex or raw.
fn holds(bytes: &[u8], value: &str) -> bool {
    let raw = value.parse::<StorageIndex>().unwrap().0;
    let spellings = [value.as_bytes().to_vec(), alloy::hex::encode(raw).into_bytes(), raw.to_vec()];
    spellings.iter().any(|needle| bytes.windows(needle.len()).any(|window| window.eq_ignore_ascii_case(needle)))
}

fn everything_in(path: &Path) -> Vec<u8> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| everything_in(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read(path).unwrap(),
    }
}

#[test]
fn nobody_sees_the_read_key_and_only_holders_see_the_storage_index() {
    let grid = grid();
    let mut scene = Scene::without_providers(World::new(0), grid.client(), 200_006);
    let key = scene.capability.split(':').nth(2).unwrap().to_owned();
    let index = scene.storage_index.clone();
    scene.audit().fails(1, "--tahoe-dir");

    let [node, stranger] = [Recorder::new(), Recorder::new()];
    node.target.set(scene.world.url.clone()).unwrap();
    let holders: [Recorder; SERVERS] = std::array::from_fn(|server| {
        let recorder = Recorder::new();
        scene.add_provider(server, &format!("--url {}", recorder.url));
        recorder.target.set(scene.world.providers[server].url.clone()).unwrap();
        recorder
    });
    // One more provider is listed, which claims a share of whatever it is asked about.
    let url = scene.world.add_provider(&format!("--url {}", stranger.url)).url.clone();
    let boaster = Tap::new(&scene.world.runtime, &url);
    boaster.set(|_, search| {
        let found = json!({ "version": 1, "answer": search["question"], "shares": [[0, 100_000]] });
        Verdict::Answer(found.to_string().into())
    });
    stranger.target.set(boaster.url).unwrap();

    // The capability and then the consent, both on standard input.
    let Scene { world, owner, capability, .. } = &scene;
    let line = format!("tahoe - --as file --every 200s --rpc-url {}", node.url);
    let ran = Ran::of(&mut owner.command(&line, &[]), &format!("{capability}\ny\n")).ok();
    assert_eq!(world.deals().len(), SHARES);
    world.pass(&world.deals());

    let mut traces = vec![ran.stdout.into_bytes(), ran.stderr.into_bytes(), everything_in(&owner.path("home"))];
    traces.extend(holders.iter().chain([&node, &stranger]).map(Recorder::seen));
    for provider in &world.providers {
        traces.extend([everything_in(&provider.store()), provider.process.output().into_bytes()]);
    }
    assert!(traces.iter().all(|trace| !trace.is_empty() && !holds(trace, &key)));
    assert!(holders.iter().all(|holder| holds(&holder.seen(), &index)), "the recorders work");
    assert!(!holds(&node.seen(), &index) && !holds(&stranger.seen(), &index));

    // Tahoe's own verify capability is the same file, and is enough for an owner who never had the key.
    let dump = grid.run(&grid.client(), &["debug", "dump-share", scene.share(0).1.to_str().unwrap()]);
    let verify = dump.split_whitespace().find(|word| word.starts_with("URI:CHK-Verifier:")).unwrap();
    owner.write("cap", format!("{verify}\n"));
    assert_eq!(owner.run(&format!("tahoe --cap-file cap {TERMS}")).ok().json()["added"], json!([]));
    let report = world.user("auditor").run(&format!("tahoe {verify} {TERMS}")).ok().json();
    assert_eq!(report["added"], json!([0, 1, 2, 3]));
    owner.run(&format!("tahoe {verify} --as {capability}")).fails(1, "must not hold a capability");
}

#[test]
fn capabilities_without_fixed_shares_get_a_clear_message() {
    let grid = grid();
    let folder = tempfile::tempdir().unwrap();
    let user = Home::at(folder.path().to_owned());
    user.write("tiny", "hello");
    let tiny = user.path("tiny").into_os_string().into_string().unwrap();
    let made = |args: &[&str]| grid.run(&grid.client(), args);
    let cases = [
        (made(&["put", &tiny]), "no shares to audit"),
        (made(&["put", "--mutable", &tiny]), "mutable file"),
        (made(&["mkdir"]), "`tahoe manifest`"),
        ("URI:MDMF-RO:aaaa:bbbb".to_owned(), "mutable file"),
        ("URI:DIR2-CHK:aaaa:bbbb:3:10:99".to_owned(), "directory"),
        ("URI:CHK:l43jintviyowgq66hsqmnaagta:i7pxiu3o".to_owned(), "cut short"),
        ("tahoe:photos:holiday".to_owned(), "not a Tahoe capability"),
    ];
    for (capability, words) in cases {
        let ran = user.run(&format!("tahoe {capability}")).fails(2, words);
        assert!(!ran.stderr.contains(capability.split(':').nth(2).unwrap()), "{}", ran.stderr);
    }
}

#[test]
fn a_provider_does_not_start_beside_a_missing_server() {
    let world = World::new(0);
    world.user("provider").run("provider serve --listen 0 --tahoe-dir .").fails(1, "correct --tahoe-dir");
}
