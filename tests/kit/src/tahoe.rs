//! A real Tahoe-LAFS grid on loopback: an introducer, storage servers and a client, each in its own process.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::{Process, free_port, install, wait_for};

/// Runs a node as `tahoe` does, but with its log port on loopback: Tahoe has no setting for that.
const LAUNCHER: &str = "import os
from allmydata.immutable import layout
from allmydata.scripts import runner
from allmydata.util import iputil
iputil._foolscapEndpointForPortNumber = lambda _: (0, 'tcp:0:interface=127.0.0.1')
layout.FORCE_V2 = os.path.basename(os.getcwd()) == 'server0'
runner.run()";
const WEB: &str = "web.port = tcp:0:interface=127.0.0.1";

/// A running grid. Dropping it ends its processes and deletes its files.
pub struct TahoeGrid {
    /// Declared first, so that they end before their folder goes.
    processes: Vec<Process>,
    folder: TempDir,
    program: PathBuf,
}

impl TahoeGrid {
    /// Starts `servers` storage servers and a client that codes files `needed` of `total`, and waits until it can.
    pub fn start(servers: usize, needed: usize, total: usize) -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder can be made");
        let mut grid = Self { processes: Vec::new(), folder, program: install("tahoe") };

        let introducer = grid.folder.path().join("introducer");
        grid.launch(&introducer, "introducer", &format!("[node]\n{}\n", listening()));
        let furl = grid.wait_for_file(&introducer.join("private/introducer.furl"));
        let client = format!(
            "[client]\nintroducer.furl = {furl}\nshares.needed = {needed}\nshares.total = {total}\nshares.happy = {}",
            servers.min(total)
        );
        for index in 0..servers {
            let config = format!("[node]\n{WEB}\n{}\n{client}\n[storage]\nenabled = true\n", listening());
            grid.launch(&grid.server(index), "client", &config);
        }
        let silent = "tub.port = disabled\ntub.location = disabled";
        grid.launch(
            &grid.client(),
            "client",
            &format!("[node]\n{WEB}\n{silent}\n{client}\n[storage]\nenabled = false\n"),
        );

        for node in [grid.client(), grid.server(0)] {
            let url = grid.url(&node);
            wait_for("the grid to connect", || (connected_servers(&url)? == servers).then_some(()));
        }
        grid
    }

    /// The client's node folder.
    pub fn client(&self) -> PathBuf {
        self.folder.path().join("client")
    }

    /// The node folder of a storage server.
    ///
    /// Server 0 also serves as a second client, with leases of its own. What it uploads has the share layout that Tahoe
    /// keeps for shares over 4 GiB.
    pub fn server(&self, index: usize) -> PathBuf {
        self.folder.path().join(format!("server{index}"))
    }

    /// The address of the web API of `node`, with a final `/`. It saves the second that `tahoe` takes to start.
    pub fn url(&self, node: &Path) -> String {
        self.wait_for_file(&node.join("node.url"))
    }

    /// A `tahoe` command that goes through `node`.
    pub fn command(&self, node: &Path) -> Command {
        let mut command = Command::new(&self.program);
        command.arg("--node-directory").arg(node);
        command
    }

    /// Runs `tahoe` with `args` through `node`, to its successful end, and returns its stdout.
    pub fn run(&self, node: &Path, args: &[&str]) -> String {
        let output = self.command(node).args(args).output().expect("tahoe runs");
        assert!(output.status.success(), "tahoe {args:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).trim().to_owned()
    }

    /// `tahoe put`, which returns the capability. Tahoe uploads nothing for content that the grid has already.
    pub fn put(&self, file: &Path) -> String {
        self.run(&self.client(), &["put", &file.to_string_lossy()])
    }

    /// `tahoe get`.
    pub fn get(&self, capability: &str, output: &Path) {
        self.run(&self.client(), &["get", capability, &output.to_string_lossy()]);
    }

    /// Writes what `tahoe create-node` would, which saves starting Python for it, and runs the node.
    fn launch(&mut self, node: &Path, kind: &str, config: &str) {
        fs::create_dir_all(node.join("private")).expect("the node's folder can be made");
        fs::write(node.join(format!("tahoe-{kind}.tac")), "").expect("the node's folder is writable");
        fs::write(node.join("tahoe.cfg"), config).expect("the node's folder is writable");
        let mut python = Command::new(self.program.with_file_name("python"));
        python.current_dir(node).args(["-c", LAUNCHER, "run", "--allow-stdin-close"]).arg(node);
        self.processes.push(Process::spawn(&mut python));
    }

    fn wait_for_file(&self, path: &Path) -> String {
        let line = || fs::read_to_string(path).ok().filter(|text| text.ends_with('\n'));
        wait_for(&path.to_string_lossy(), line).trim().to_owned()
    }
}

/// The settings for a node's main port. A node that is not told its location probes the network for it.
///
/// Tahoe refuses port 0 here. A node that finds its port taken keeps running, but nobody can ever reach it.
fn listening() -> String {
    let port = free_port();
    format!("tub.port = tcp:{port}:interface=127.0.0.1\ntub.location = tcp:127.0.0.1:{port}")
}

/// How many storage servers the node at `url` has reached.
fn connected_servers(url: &str) -> Option<usize> {
    let mut socket = TcpStream::connect(url.strip_prefix("http://")?.trim_end_matches('/')).ok()?;
    socket.write_all(b"GET /?t=json HTTP/1.0\r\n\r\n").ok()?;
    let mut page = String::new();
    socket.read_to_string(&mut page).ok()?;
    Some(page.matches(r#""connection_status": "connected""#).count())
}
