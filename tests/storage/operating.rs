//! What the operator of a provider sees and sets: its pay, its traffic, its health, and who gets in.

use std::io::Write;
use std::net::TcpStream;

use alloy::primitives::{Address, U256};
use holdfast_testkit::{root, wait_for};
use serde_json::{Value, json};

use crate::support::{Home, Provider, World, data};

const VAULT: &str = "--total 1 --every 200s --for 4000s";
const PAYOUT: Address = Address::repeat_byte(0x77);

fn amount(value: &Value) -> U256 {
    value.as_str().unwrap().parse().unwrap()
}

fn status(provider: &Provider) -> Value {
    provider.home.run("provider status --json").ok().json()
}

fn health(world: &World) -> Value {
    serde_json::from_str(&world.fetch(&format!("{}/health", world.providers[0].url)).1).unwrap()
}

fn await_health(world: &World, key: &str, value: impl Into<Value>) {
    let value = value.into();
    wait_for(key, || (health(world)[key] == value).then_some(()));
}

fn metrics(world: &World) -> String {
    world.fetch(&format!("{}/metrics", world.providers[0].url)).1
}

fn metric(world: &World, name: &str) -> u64 {
    metrics(world).lines().find_map(|line| line.strip_prefix(&format!("holdfast_{name} "))?.parse().ok()).unwrap()
}

fn owner_with(world: &World, name: &str, length: usize) -> Home {
    let owner = world.user(name);
    owner.put("file", length, VAULT);
    owner
}

/// The sum of one column of the books, over all months.
fn total(status: &Value, key: &str) -> U256 {
    status["months"].as_array().unwrap().iter().map(|month| amount(&month[key])).sum()
}

#[test]
fn the_books_tell_storage_from_gas_by_month_and_by_owner_and_outlast_a_kill() {
    let mut world = World::new(0);
    world.add_provider("--price 1ether");
    let (large, small) = (owner_with(&world, "large", 500_000), owner_with(&world, "small", 1000));
    small.put("removed", 100_000, "");
    small.run("rm removed").ok();
    large.assert_restores("file", 500_000);
    world.audit_until(world.block() + 400, &[]);
    let account = world.providers[0].account;
    let await_books = |world: &World| {
        let is_booked = |it: &Value| total(it, "storagePay") + total(it, "gasPay") == world.earned_by(account);
        wait_for("the books", || Some(status(&world.providers[0])).filter(is_booked))
    };
    await_books(&world);
    wait_for("the gas", || {
        (total(&status(&world.providers[0]), "gasSpent") == world.gas_paid_by(account)).then_some(())
    });
    world.providers[0].restart_as_before();
    world.audit_until(world.block() + 200, &[]);

    let books = await_books(&world);
    let [first, second] = [0, 1].map(|at| books["owners"][at].clone());
    assert_eq!(
        [&first["owner"], &second["owner"]],
        [&json!(large.account().to_string()), &json!(small.account().to_string())]
    );
    let bytes = |owner: &Value, key: &str| owner[key].as_u64().unwrap();
    assert!(bytes(&first, "heldBytes") > 500_000 && bytes(&first, "downloadedBytes") > 500_000, "{first}");
    assert!(bytes(&second, "heldBytes") < 100_000 && bytes(&second, "keptBytes") > 100_000, "{second}");
    assert!(amount(&first["storagePay"]) > amount(&second["storagePay"]), "{books}");
    assert!(!amount(&first["gasSpent"]).is_zero() && amount(&first["gasSpent"]) < amount(&first["gasPay"]), "{first}");
    let text = world.providers[0].home.run("provider status").ok().stdout;
    assert!(["MONTH", "OWNER", "STORAGE PAY", "float"].iter().all(|word| text.contains(word)), "{text}");
}

#[test]
fn earnings_go_to_the_payout_address_and_the_providers_own_funds_stay() {
    let mut world = World::new(0);
    let home = world.user("refused");
    for wrong in [Address::ZERO, world.audit, home.account()] {
        home.run(&format!("provider serve --listen 0 --payout {wrong}")).fails(1, "correct --payout");
    }
    let before = world.balance(world.user("provider-0").account());
    world.add_provider(&format!("--price 1000ether --collect-every 1s --payout {PAYOUT}"));
    owner_with(&world, "owner", 1_000_000);
    world.audit_until(world.block() + 600, &[]);

    let provider = &world.providers[0];
    let (earned, gas_of_a_transfer) = (world.earned_by(provider.account), U256::from(10_u64.pow(15)));
    let net = || earned - world.gas_paid_by(provider.account);
    wait_for("the payout", || (world.balance(PAYOUT) + gas_of_a_transfer >= net()).then_some(()));
    let books =
        wait_for("the books", || Some(status(provider)).filter(|it| total(it, "paidOut") == world.balance(PAYOUT)));
    assert!(world.balance(PAYOUT) < earned);
    let own_funds = amount(&books["balance"]) + amount(&books["credit"]) + amount(&books["deposits"]);
    assert!(own_funds.abs_diff(before) < gas_of_a_transfer, "{before} {books}");

    // Without its books, it finds those rounds on the chain again, and pays out only later ones.
    let paid = world.balance(PAYOUT);
    world.providers[0].process.kill();
    std::fs::remove_dir_all(world.providers[0].store().join("books")).unwrap();
    world.providers[0].restart_as_before();
    wait_for("new books", || (!total(&status(&world.providers[0]), "storagePay").is_zero()).then_some(()));
    world.audit_until(world.block() + 800, &[]);
    let more = wait_for("the next payout", || Some(world.balance(PAYOUT) - paid).filter(|more| !more.is_zero()));
    assert!(more < world.earned_by(world.providers[0].account) - earned, "{more}");
}

#[test]
fn withdraw_leaves_the_float_unless_it_is_told_to_take_all() {
    let mut world = World::new(1);
    owner_with(&world, "owner", 1000);
    world.audit_until(world.block() + 400, &[]);
    world.providers[0].process.kill();
    let provider = &world.providers[0];
    let [credit, float] = ["credit", "float"].map(|key| amount(&status(provider)[key]));
    assert_eq!(float, world.deals()[0].provider_deposit());

    let withdraw = format!("withdraw --to {PAYOUT}");
    assert!(provider.home.run(&withdraw).ok().stdout.contains("stays as the provider's float"));
    assert_eq!(world.balance(PAYOUT), credit - float);
    std::fs::rename(provider.store().join("store.json"), provider.home.path("away")).unwrap();
    provider.home.follow(&withdraw, "--all takes that too", &format!("{withdraw} --all"));
    assert_eq!(world.balance(PAYOUT), credit);
}

#[test]
fn traffic_is_counted_and_logged_and_a_restore_beyond_the_allowance_is_served() {
    let mut world = World::new(0);
    world.add_provider("--max-bandwidth 20MB/s");
    let owner = owner_with(&world, "owner", 300_000);
    assert!(metric(&world, "received_bytes_total") > 300_000);
    let before = metric(&world, "sent_bytes_total");
    owner.assert_restores("file", 300_000);
    assert!((300_000..400_000).contains(&(metric(&world, "sent_bytes_total") - before)));
    world.providers[0].wait_for_log("served downloads");
    assert_eq!(metric(&world, "slowed_bytes_total"), 0);

    world.providers[0].restart("--download-allowance 0");
    owner.assert_restores("file", 300_000);
    assert!(metric(&world, "slowed_bytes_total") > 300_000);
}

#[test]
fn an_unmounted_store_is_down_takes_no_upload_and_calls_no_share_lost() {
    let world = World::new(1);
    let owner = owner_with(&world, "owner", 1000);
    let (store, away) = (world.providers[0].store(), world.providers[0].home.path("away"));
    std::fs::rename(&store, &away).unwrap();
    std::fs::create_dir(&store).unwrap();

    let url = &world.providers[0].url;
    assert_eq!((world.fetch(&format!("{url}/health")).0, &health(&world)["storeMissing"]), (503, &json!(true)));
    assert_eq!(world.ask_quote(url, 1000).0, 503);
    let customer = crate::support::ByHand::new(&world);
    assert_eq!(customer.upload(&world.providers[0], &crate::support::ByHand::tag(data(1000), 256)), 503);
    world.providers[0].wait_for_log("the store is gone");
    assert_eq!((metric(&world, "store_missing"), store.read_dir().unwrap().count()), (1, 0));

    std::fs::remove_dir(&store).unwrap();
    std::fs::rename(&away, &store).unwrap();
    await_health(&world, "status", "ok");
    owner.run("check").ok();
}

#[test]
fn failed_reads_misses_and_an_empty_account_each_reach_its_health() {
    let mut world = World::new(0);
    world.add_provider("--collect-every 1s");
    let owner = owner_with(&world, "owner", 100_000);
    let (account, share) = (world.providers[0].account, world.providers[0].largest_data());
    let set_balance = |wei: u128| world.rpc("anvil_setBalance", json!([account, format!("{wei:#x}")]));
    set_balance(0);
    await_health(&world, "lowOnGas", true);
    assert_eq!(health(&world)["status"], "degraded");
    set_balance(10_u128.pow(20));
    await_health(&world, "status", "ok");

    let bytes = std::fs::read(&share).unwrap();
    std::fs::remove_file(&share).unwrap();
    assert_eq!(owner.run("get file -o copy").code, Some(1));
    assert_eq!([&health(&world)["status"], &health(&world)["storeFailing"]], [&json!("degraded"), &json!(true)]);
    assert!(metric(&world, "store_errors_total") > 0);

    world.mine_past(world.deals()[0].opens(0) + 99);
    wait_for("half of the window", || metrics(&world).contains("holdfast_window_used 0.5").then_some(()));

    // The misses come while it is down, and it still knows of them.
    world.providers[0].process.kill();
    std::fs::write(&share, bytes).unwrap();
    world.mine_past(world.deals()[0].deadline(1));
    world.providers[0].restart_as_before();
    await_health(&world, "missedRecently", true);
    assert_eq!([&health(&world)["status"], &health(&world)["storeFailing"]], [&json!("degraded"), &json!(false)]);
}

#[test]
fn settings_and_records_that_cannot_be_meant_are_named() {
    let mut world = World::new(0);
    let provider = world.add_provider("--capacity 900PB");
    provider.wait_for_log("--capacity leaves more room than the disk has free");
    let banner = provider.process.output();
    assert!(banner.lines().any(|line| line.contains("--min-window") && line.ends_with(" 4s")), "{banner}");

    let _owner = owner_with(&world, "owner", 1000);
    let provider = &mut world.providers[0];
    let record = provider.store().join("chain.json");
    wait_for("the store's origin", || std::fs::read_to_string(&record).unwrap().contains("hash").then_some(()));
    provider.process.kill();
    let mut chain: Value = serde_json::from_slice(&std::fs::read(&record).unwrap()).unwrap();
    chain["origin"]["hash"] = json!(alloy::primitives::B256::repeat_byte(1));
    std::fs::write(&record, chain.to_string()).unwrap();

    let settings = String::from_utf8(provider.home.read("home/provider.json")).unwrap();
    let misspelt = settings.replace("\"capacity\"", "\"capacty\"");
    provider.home.write("home/provider.json", &misspelt);
    provider.home.run("provider serve").fails(1, "unknown field `capacty`");
    assert!(provider.home.run("provider status").ok().stderr.contains("capacty"));
    assert_eq!(provider.home.read("home/provider.json"), misspelt.as_bytes());

    provider.home.write("home/provider.json", settings);
    provider.restart("");
    provider.wait_for_log("chain.json is damaged");
    world.pass(&world.deals());
    await_health(&world, "status", "ok");
}

#[test]
fn a_stranger_learns_nothing_of_the_folder_that_is_open_to_audits() {
    let mut world = World::new(0);
    world.add_provider("--audit-dir .").home.write("there", data(1000));
    let owner = world.user("owner");
    let advice = format!("--audit-owner {}", owner.account());
    let answers = [("there", 1000), ("there", 999), ("missing", 1000)].map(|(path, length)| {
        owner.write("guess", data(length));
        let ran = owner.run(&format!("audit guess --path {path} --yes")).fails(1, &advice);
        ran.stderr.lines().find(|line| line.contains(&advice)).unwrap().to_owned()
    });
    assert!(answers.iter().all(|answer| *answer == answers[0]), "{answers:?}");

    world.providers[0].restart(&advice);
    owner.run("audit guess --path there --yes").ok();
}

#[test]
fn connections_that_send_one_byte_shut_out_nobody() {
    let world = World::new(1);
    let owner = owner_with(&world, "owner", 100_000);
    let connect = |_| {
        let mut connection = TcpStream::connect(world.providers[0].url.trim_start_matches("http://")).unwrap();
        connection.write_all(b"G").unwrap();
        connection
    };
    let _idle: Vec<TcpStream> = (0..300).map(connect).collect();
    owner.assert_restores("file", 100_000);
    owner.put("more", 1000, "");
}

#[test]
fn the_alerts_name_only_metrics_that_exist_and_the_service_starts_a_provider() {
    let mut world = World::new(0);
    let read = |name: &str| std::fs::read_to_string(root().join("contrib").join(name)).unwrap();
    let home = world.user("provider");
    let line = read("holdfast-provider.service");
    let line =
        line.lines().find_map(|line| line.strip_prefix("ExecStart=/usr/local/bin/holdfast provider serve")).unwrap();
    let flags = line.replace("/var/lib/holdfast", "home").replace("/srv/holdfast", "home/store");
    world.providers.push(Provider::start(home, &flags, |command| command));

    let (rules, served) = (read("alerts.yml"), metrics(&world));
    let words = rules.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let named: Vec<&str> = words.filter(|word| word.starts_with("holdfast_")).collect();
    assert!(named.len() >= 10);
    for name in named {
        assert!(served.lines().any(|line| line.split(' ').next() == Some(name)), "{name} is not in\n{served}");
    }
}
