//! Who gets a page, and what no page holds.

use reqwest::Method;

use super::{Scene, Served};

/// The status, the content security policy and the text of the answer.
fn ask(scene: &Scene, method: Method, url: &str, host: Option<&str>) -> (u16, String, String) {
    let request = reqwest::Client::builder().no_proxy().build().unwrap().request(method, url);
    let request = if let Some(host) = host { request.header("host", host) } else { request };
    scene.world.runtime.block_on(async {
        let answer = request.send().await.unwrap();
        let policy = answer.headers()["content-security-policy"].to_str().unwrap().to_owned();
        (answer.status().as_u16(), policy, answer.text().await.unwrap())
    })
}

pub fn check(scene: &Scene) {
    let get = |url: &str| ask(scene, Method::GET, url, None);
    for Served { url, .. } in [&scene.owners_page, &scene.providers_page] {
        let (root, token) = url.trim_end_matches('/').rsplit_once('/').unwrap();
        assert!(root.starts_with("http://127.0.0.1:") && token.len() == 32, "{url}");
        for path in ["/", "/overview", "/provider", &format!("/{}/", "0".repeat(32)), &format!("/{}/", &token[..31])] {
            let (status, _, text) = get(&format!("{root}{path}"));
            assert!(status == 403 && !text.contains(token), "{path}");
        }
        assert_eq!(ask(scene, Method::GET, url, Some("stranger.example")).0, 403);
        assert_eq!(ask(scene, Method::GET, url, Some("localhost:1")).0, 200);
        assert_eq!(ask(scene, Method::POST, url, None).0, 405);
        assert_eq!(get(&format!("{url}nowhere")).0, 404);
    }
    assert_ne!(scene.owners_page.url.rsplit('/').nth(1), scene.providers_page.url.rsplit('/').nth(1));

    let phrase = String::from_utf8(scene.owner.read("home/secret")).unwrap();
    let key = alloy::hex::encode(holdfast_owner::Secret::parse(&phrase).unwrap().signer().to_bytes());
    for path in ["overview", "objects?page=99999999999999999999", "history", "bill", "contract", "audits?before=0-0"] {
        let (status, policy, text) = get(&scene.owners(path));
        assert!(status == 200 && policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{path}");
        assert!(!text.contains(phrase.trim()) && !text.contains(&key), "{path}");
    }

    // Even markup that got into a page would not run.
    scene.browser.open(&scene.owners("objects"));
    let inject = "const script = document.createElement('script');
        script.textContent = 'document.title = 1';
        document.body.append(script);
        return document.title";
    assert_eq!(scene.browser.run(inject), "Objects · holdfast");

    // A public page needs no token, and has nothing of the home.
    let public = Served::start(&scene.owner, "--public");
    assert_eq!(
        [&public.url, &format!("{}objects", public.url), &scene.public("objects")].map(|url| get(url).0),
        [200, 404, 404]
    );
    let port = public.url.trim_end_matches('/').rsplit(':').next().unwrap();
    scene.owner.run(&format!("web --port {port}")).fails(1, "choose another --port");
}
