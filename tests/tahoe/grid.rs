//! One grid for all tests, and for each test a chain, providers and a file of its own.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use holdfast_chain::abi::Terms;
use holdfast_owner::adapters::TahoeCapability;
use holdfast_testkit::TahoeGrid;
use serde_json::Value;

use crate::support::{Home, Ran, World, data};

/// Fewer than the shares, so one server holds two.
pub const SERVERS: usize = 3;
pub const SHARES: usize = 4;
pub const TERMS: &str = "--as file --every 200s --window 100s --for 4000s --yes --json";

/// The grid that a running test has, or a new one. A static would never be dropped, and so outlive the tests.
pub fn grid() -> Arc<TahoeGrid> {
    static SHARED: Mutex<Weak<TahoeGrid>> = Mutex::new(Weak::new());
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    let grid = shared.upgrade().unwrap_or_else(|| Arc::new(TahoeGrid::start(SERVERS, 2, SHARES)));
    *shared = Arc::downgrade(&grid);
    grid
}

/// A file on the grid. Provider `i` of the world runs beside server `i`.
pub struct Scene {
    pub world: World,
    pub owner: Home,
    pub capability: String,
    pub storage_index: String,
    pub grid: Arc<TahoeGrid>,
}

impl Scene {
    /// With a devnet and its providers. No two tests may use one `length`, or they would share the file.
    pub fn new(length: usize) -> Self {
        let grid = grid();
        let mut scene = Self::without_providers(World::new(0), grid.client(), length);
        scene.add_providers();
        scene
    }

    pub fn without_providers(world: World, uploader: PathBuf, length: usize) -> Self {
        let grid = grid();
        let owner = world.user("owner");
        let upload = reqwest::Client::new().put(grid.url(&uploader) + "uri").body(data(length));
        let capability =
            world.runtime.block_on(async { upload.send().await?.error_for_status()?.text().await }).unwrap();
        let verify = capability.parse::<TahoeCapability>().unwrap().to_string();
        Self { world, owner, capability, storage_index: verify.split(':').nth(2).unwrap().to_owned(), grid }
    }

    pub fn add_providers(&mut self) {
        (0..SERVERS).for_each(|server| self.add_provider(server, ""));
    }

    pub fn add_provider(&mut self, server: usize, flags: &str) {
        let folder = self.grid.server(server);
        self.world.add_provider_with(flags, |mut command| {
            command.arg("--tahoe-dir").arg(folder);
            command
        });
    }

    /// What `tahoe check` says.
    pub fn check(&self, flags: &[&str]) -> Value {
        let args = [&["check", "--raw"], flags, &[&self.capability]].concat();
        serde_json::from_str(&self.grid.run(&self.grid.client(), &args)).unwrap()
    }

    /// `holdfast tahoe`.
    pub fn audit(&self) -> Ran {
        self.owner.run(&format!("tahoe {} {TERMS}", self.capability))
    }

    /// The file's folder below `below` in a server's `storage`.
    pub fn bucket(&self, server: usize, below: &str) -> PathBuf {
        self.grid.server(server).join("storage").join(below).join(&self.storage_index[..2]).join(&self.storage_index)
    }

    pub fn share_file(&self, server: usize, number: usize) -> PathBuf {
        self.bucket(server, "shares").join(number.to_string())
    }

    /// The first server that has share `number` on its disk, and the file.
    pub fn share(&self, number: usize) -> (usize, PathBuf) {
        (0..SERVERS).map(|server| (server, self.share_file(server, number))).find(|(_, path)| path.exists()).unwrap()
    }

    /// The server whose provider has the deal of share `number`, and the latest such deal.
    pub fn deal(&self, number: usize) -> (usize, Terms) {
        let id = self.owner.shares("file")[number]["deals"].as_array().unwrap().last().unwrap().clone();
        let contract = self.world.contract();
        let deal = self.world.deals().into_iter().find(|deal| id == contract.id(deal).to_string()).unwrap();
        (self.world.providers.iter().position(|provider| provider.account == deal.provider).unwrap(), deal)
    }

    pub fn states(&self) -> Vec<String> {
        self.owner.shares("file").iter().map(|share| share["state"].as_str().unwrap().to_owned()).collect()
    }
}
