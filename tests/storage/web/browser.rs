//! A headless Firefox, driven through WebDriver, that can reach only loopback.

use std::process::Command;

use holdfast_testkit::{Port, Process, wait_for};
use reqwest::Method;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

pub const TAB: &str = "\u{e004}";
pub const ENTER: &str = "\u{e007}";
const DESKTOP_WIDTH: u32 = 1280;
const PHONE_WIDTH: u32 = 360;

/// The features that would call out by themselves.
const TURNED_OFF: [&str; 14] = [
    "app.normandy.enabled",
    "app.update.enabled",
    "browser.newtabpage.enabled",
    "browser.region.update.enabled",
    "browser.safebrowsing.malware.enabled",
    "browser.safebrowsing.phishing.enabled",
    "datareporting.healthreport.uploadEnabled",
    "dom.push.connection.enabled",
    "extensions.update.enabled",
    "media.gmp-manager.updateEnabled",
    "network.captive-portal-service.enabled",
    "network.connectivity-service.enabled",
    "network.proxy.failover_direct",
    "toolkit.telemetry.enabled",
];

/// Whatever still calls out goes to a proxy that refuses, and no name is looked up.
fn preferences(closed_port: u16) -> Value {
    let mut all = json!({
        "network.proxy.type": 1,
        "network.proxy.http": "127.0.0.1",
        "network.proxy.http_port": closed_port,
        "network.proxy.ssl": "127.0.0.1",
        "network.proxy.ssl_port": closed_port,
        "network.proxy.allow_bypass": false,
        "network.dns.forceResolve": "127.0.0.1",
        "network.trr.mode": 5,
        // One process for all pages starts sooner.
        "fission.autostart": false,
        "dom.ipc.processPrelaunch.enabled": false,
    });
    TURNED_OFF.iter().for_each(|name| all[name] = false.into());
    all
}

pub struct Browser {
    /// The session's URL.
    session: String,
    client: reqwest::Client,
    runtime: Runtime,
    _driver: Process,
    _ports: [Port; 3],
    _folder: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let program = holdfast_testkit::install("geckodriver");
        let programs = program.parent().unwrap();
        let folder = TempDir::new().unwrap();
        let ports = [(); 3].map(|()| Port::reserve());
        let [port, marionette_port, closed_port] = ports.each_ref().map(Port::number);
        let mut command = Command::new(&program);
        command.args(["--host", "127.0.0.1", "--port", &port.to_string()]);
        // The colour scheme and the width are settings of the browser, which a page cannot change.
        command.args(["--allow-system-access", "--marionette-port", &marionette_port.to_string()]);
        command.env_clear().env("HOME", folder.path()).env("TMPDIR", folder.path());
        command.env("LD_LIBRARY_PATH", programs.with_file_name("lib")).env("MOZ_CRASHREPORTER_DISABLE", "1");
        let mut driver = Process::spawn(&mut command);
        driver.wait_for_line("Listening on");

        let mut browser = Self {
            session: format!("http://127.0.0.1:{port}/session"),
            client: reqwest::Client::builder().no_proxy().build().unwrap(),
            runtime: tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap(),
            _driver: driver,
            _ports: ports,
            _folder: folder,
        };
        let binary = programs.join("FirefoxApp/firefox");
        let options = json!({ "binary": binary, "args": ["-headless"], "prefs": preferences(closed_port) });
        let wanted = json!({ "moz:firefoxOptions": options, "timeouts": { "script": 120_000 } });
        // The driver gives Firefox a minute to start, which a busy machine may need twice.
        let begin = || browser.ask(Method::POST, "", json!({ "capabilities": { "alwaysMatch": wanted } }));
        let id = begin().or_else(|_| begin()).unwrap()["sessionId"].take();
        browser.session += &format!("/{}", id.as_str().unwrap());
        browser.post("/window/rect", json!({ "width": DESKTOP_WIDTH, "height": 1000 }));
        browser
    }

    fn ask(&self, method: Method, path: &str, body: Value) -> Result<Value, String> {
        let request = self.client.request(method, format!("{}{path}", self.session));
        let request = if body.is_null() { request } else { request.json(&body) };
        let answer = self.runtime.block_on(async { request.send().await?.json::<Value>().await });
        let value = answer.map_err(|error| error.to_string())?["value"].take();
        if value["error"].is_string() { Err(value.to_string()) } else { Ok(value) }
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        self.ask(Method::POST, path, body).unwrap()
    }

    #[track_caller]
    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
    }

    /// What the body of a function returns in the page.
    #[track_caller]
    pub fn run(&self, script: &str) -> Value {
        self.post("/execute/sync", json!({ "script": script, "args": [] }))
    }

    /// The text of each element that matches `selector`.
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let script =
            format!("return [...document.querySelectorAll({})].map(it => it.innerText.trim())", json!(selector));
        // While one page gives way to the next, there is none to ask.
        let texts = self.ask(Method::POST, "/execute/sync", json!({ "script": script, "args": [] }));
        texts.ok().and_then(|texts| serde_json::from_value(texts).ok()).unwrap_or_default()
    }

    /// Waits until an element that matches `selector` has the `words`, and returns all its text.
    pub fn await_text(&self, selector: &str, words: &str) -> String {
        wait_for(&format!("{words:?} in {selector}"), || {
            let found = self.texts(selector).into_iter().find(|text| text.contains(words));
            // Each look costs the browser more than a look at a file would.
            found.or_else(|| {
                std::thread::sleep(std::time::Duration::from_millis(200));
                None
            })
        })
    }

    /// Puts the focus on the first element that matches `selector`, and presses `keys`.
    pub fn press_on(&self, selector: &str, keys: &str) {
        self.run(&format!("document.querySelector({}).focus()", json!(selector)));
        self.press(keys);
    }

    pub fn press(&self, keys: &str) {
        let strokes =
            keys.chars().flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        let keyboard = json!({ "type": "key", "id": "keyboard", "actions": strokes.collect::<Vec<_>>() });
        self.post("/actions", json!({ "actions": [keyboard] }));
    }

    /// Looks as a phone in the dark does, or else as a desktop by day. A window cannot be so narrow, but its tab can.
    pub fn be_a_dark_phone(&self, is_one: bool) {
        let width = if is_one { PHONE_WIDTH } else { DESKTOP_WIDTH };
        self.post("/moz/context", json!({ "context": "chrome" }));
        self.run(&format!(
            "Services.prefs.setIntPref('layout.css.prefers-color-scheme.content-override', {});
             gBrowser.selectedBrowser.parentElement.style.maxWidth = '{width}px'",
            u8::from(!is_one)
        ));
        self.post("/moz/context", json!({ "context": "content" }));
        let is_as_asked = format!(
            "return (innerWidth <= {PHONE_WIDTH}) == {is_one} && matchMedia('(prefers-color-scheme: dark)').matches == {is_one}"
        );
        wait_for("the window to change", || (self.run(&is_as_asked) == true).then_some(()));
    }

    /// Saves a picture of the whole page, if `HOLDFAST_SCREENSHOTS` names a folder for such.
    pub fn photograph(&self, name: &str) {
        let Some(folder) = std::env::var_os("HOLDFAST_SCREENSHOTS") else { return };
        let picture = self.ask(Method::GET, "/moz/screenshot/full", Value::Null).unwrap();
        let picture = data_encoding::BASE64.decode(picture.as_str().unwrap().as_bytes()).unwrap();
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(std::path::Path::new(&folder).join(format!("{name}.png")), picture).unwrap();
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- the page ---\n{}", self.texts("body").concat());
        }
        // Killing the driver would leave Firefox running. This fails only if it is gone already.
        let _ = self.ask(Method::DELETE, "", Value::Null);
    }
}
