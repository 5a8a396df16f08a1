//! `holdfast web` and the devnet's page, in a real browser.
//!
//! One world goes from empty to healthy to damaged, and one browser looks at every view of it on the way.

mod browser;
mod damaged;
mod empty;
mod guards;
mod healthy;

use std::time::{Duration, Instant};

use holdfast_chain::abi::IDirectory;
use holdfast_testkit::{Process, wait_for};
use serde_json::json;

use crate::support::{ByHand, Home, World};
use browser::Browser;

/// A name and a URL that would run or load something if they were taken for markup.
const HOSTILE_NAME: &str = "<img src=x onerror=\"document.title='hacked'\">'&amp;`holdfast rm x`";
const HOSTILE_URL: &str = "\"><script>document.title='hacked'</script><a href=javascript:0>\u{202e}";
/// The end of that URL, as a page shows it.
const HOSTILE_URL_AS_TEXT: &str = "</script><a href=javascript:0>\\u202e";

/// What must hold of every page. It returns what does not.
const FLAWS: &str = "
    const all = (selector) => [...document.querySelectorAll(selector)];
    const rules = {
        'no markup of a stranger': all('img, [onerror], a[href*=\":\"]').length == 0 && all('script').length == 1,
        'no script of a stranger': document.title.endsWith('holdfast'),
        'no character that turns text around': !document.body.innerText.includes('\\u202e'),
        'the policy lets the style in': getComputedStyle(document.body).maxWidth != 'none',
        'nothing comes from elsewhere': performance.getEntriesByType('resource').every(it => it.name.startsWith(origin)),
        'it fits the window': document.documentElement.scrollWidth <= document.documentElement.clientWidth,
        'it has a language and a heading': document.documentElement.lang == 'en' && all('main h1').length > 0,
        'each field has a label': all('input').every(it => it.labels.length == 1),
        'each picture has words': all('svg, [role=img]').every(it => it.ariaLabel),
        'each colour has words': all('.verdict, .badge').every(it => /[a-z]{2}/.test(it.textContent)),
        'each heading of a table says what it heads': all('th').every(it => it.scope),
    };
    return Object.keys(rules).filter(rule => !rules[rule]);";

/// A running `holdfast web`.
struct Served {
    url: String,
    process: Process,
}

impl Served {
    fn start(home: &Home, flags: &str) -> Self {
        let mut process = Process::spawn(&mut home.command(&format!("web {flags}"), &[]));
        Self { url: process.wait_for_line("Open "), process }
    }
}

struct Scene {
    browser: Browser,
    world: World,
    owner: Home,
    owners_page: Served,
    /// That of the first provider.
    providers_page: Served,
}

impl Scene {
    /// Opens `url`, waits until it has the `words` in an element that matches `selector`, and checks the page.
    #[track_caller]
    fn visit(&self, picture: &str, url: &str, selector: &str, words: &str) -> String {
        self.browser.open(url);
        self.await_page(picture, selector, words)
    }

    /// The same for the page that is open, which must change by itself.
    #[track_caller]
    fn await_page(&self, picture: &str, selector: &str, words: &str) -> String {
        let text = self.browser.await_text(selector, words);
        self.browser.photograph(picture);
        assert_eq!(self.browser.run(FLAWS), json!([]), "{picture}");
        text
    }

    /// The commands to copy, without their beginning. That must name the home, since another terminal may lack the
    /// variable that named it to `web`.
    #[track_caller]
    fn commands(&self, home: &Home) -> Vec<String> {
        let folder = home.path("home").display().to_string();
        let arguments = |command: &String| {
            let named = command.strip_prefix("holdfast --home ").and_then(|rest| rest.split_once(&folder));
            named
                .unwrap_or_else(|| panic!("{command} does not name {folder}"))
                .1
                .trim_start_matches(['\'', ' '])
                .to_owned()
        };
        self.browser.texts(".command code").iter().map(arguments).collect()
    }

    fn owners(&self, path: &str) -> String {
        format!("{}{path}", self.owners_page.url)
    }

    fn public(&self, path: &str) -> String {
        format!("{}/{path}", self.world.url)
    }

    /// Waits until the provider's page, which is open, finds all well. Blocks come only when the test asks, and a
    /// provider that sees none for a minute says so.
    fn await_healthy_provider(&self) {
        self.world.mine(1);
        let mut mined_at = Instant::now();
        wait_for("a healthy provider", || {
            if mined_at.elapsed() > Duration::from_secs(30) {
                self.world.mine(1);
                mined_at = Instant::now();
            }
            self.browser.texts(".verdict.good").pop()
        });
    }

    fn list_hostile_url(&self, by: &ByHand) {
        let listing = IDirectory::listCall { url: HOSTILE_URL.to_owned(), price: 1 };
        self.world.runtime.block_on(by.sender.call(self.world.contract().directory, &listing)).unwrap();
    }
}

#[test]
fn each_view_shows_an_empty_a_healthy_and_a_damaged_world_in_a_browser() {
    let browser = Browser::start();
    let world = World::new(3);
    // With the chain's clock ahead, no pause of the test looks like a stalled chain to an owner.
    world.rpc("evm_increaseTime", json!([86_400]));
    world.mine(1);
    let owner = world.stranger("owner");
    let owners_page = Served::start(&owner, &format!("--rpc-url {}", world.url));
    let providers_page = Served::start(&world.providers[0].home, "");
    let mut scene = Scene { browser, world, owner, owners_page, providers_page };

    empty::look(&scene);
    healthy::fill(&scene);
    let sent = scene.world.nonce(&scene.owner);
    healthy::look(&scene);
    guards::check(&scene);
    assert_eq!(scene.world.nonce(&scene.owner), sent, "looking has sent a transaction");
    damaged::look(&mut scene);
}
