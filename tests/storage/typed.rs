//! The card as people keep it, and their text as a terminal shows it.

use crate::support::{Home, World};

#[test]
fn a_card_is_read_as_people_keep_it() {
    let world = World::new(0);
    let owner = world.user("owner");
    let (card, json) = (owner.run("init").ok().stdout, owner.run("init --json").ok().json());
    let words: Vec<&str> = json["secret"].as_str().unwrap().split(' ').collect();
    let columns: String =
        (0..12).map(|at| format!("{}. {:<10}{}. {}\n", at + 1, words[at], at + 13, words[at + 12])).collect();
    let stamped: Vec<String> =
        words.iter().map(|word| word.chars().take(4).collect::<String>().to_uppercase()).collect();
    let quoted = |text: &str| {
        format!(
            "On Monday, I wrote:\n{}\nsent from a phone",
            text.lines().map(|it| format!("> {it}\n")).collect::<String>()
        )
    };
    let older = world.user("older").run("init").ok().stdout;
    let wrapped = card.replace(&format!(" {} ", words[8..10].join(" ")), &format!(" {}\n{} ", words[8], words[9]));

    for (number, text) in [
        columns.clone(),
        card.replace(&words.join(" "), &format!("\n{}", columns.replace('.', ":"))),
        stamped.join(" "),
        card.replace('\n', "\r"),
        quoted(&wrapped),
        quoted(&quoted(&card)),
        quoted(&words.join(" ")),
        format!("My card:\n\n```json\n{json:#}\n```\n"),
        quoted(&json.to_string().replace(&format!(" {} ", words[10]), &format!("\n{} ", words[10]))),
        json.to_string().replace('"', "\u{201c}"),
        format!("> {}\n{}", words[..12].join(" "), words[12..].join(" ")),
        format!("{card}\n{}", quoted(&older)),
        format!("> holdfast init\n{card}"),
        format!("{card}\n```\nholdfast init --secret-file card\n```"),
        format!("2024-03-01\n{}", words.join(" ")),
        card.replace("\n  ", "\n- "),
        card.replace("\n  ", "\n* **").replace(":  ", ":**  "),
        card.replace("\n  ", "\n\u{2022} **").replace(":  ", "**:  "),
        card.split_whitespace().collect::<Vec<_>>().join(" "),
        format!("Here is my secret:\n{}", quoted(&card)),
    ]
    .into_iter()
    .enumerate()
    {
        let home = world.stranger(&number.to_string());
        home.write("card", &text);
        // A whole card names its node.
        let node = if text.contains("http") { String::new() } else { format!("--rpc-url {}", world.url) };
        assert_eq!(home.run(&format!("init --secret-file card --json {node}")).ok().json(), json, "{text}");
    }

    // The quoted half is a phrase by itself, for another account.
    let home = world.stranger("folded");
    home.write("card", format!("I wrote:\n> {}about\n{}", "abandon ".repeat(11), words[12..].join(" ")));
    home.run(&format!("init --secret-file card --rpc-url {}", world.url)).fails(1, "may be cut short");
    home.write("card", json.to_string().replace('}', ",}"));
    home.run("init --secret-file card").fails(1, "JSON is damaged");
}

#[test]
fn no_path_name_or_argument_forges_a_line_or_turns_the_text_around() {
    let world = World::new(1);
    let owner = world.user("owner");
    let (forged, turned) = ("x\nerror: forged\u{1b}[2J", "photo\u{202e}gpj.exe");
    owner.write(&format!("folder/{forged}"), "text");
    owner.write(&format!("folder/{turned}"), "text");
    let elsewhere = Home::at(owner.path(forged));
    let runs = [
        owner.run_with("put folder --own-deals --total 1 --yes --as", &[turned]).ok(),
        owner.run("ls").ok(),
        owner.run("ls --json").ok(),
        owner.run("status").ok(),
        owner.run("check").ok(),
        owner.run_with("ls", &[turned]).ok(),
        owner.run_with("get", &[turned, "-o", forged]).ok(),
        owner.run_with("get", &[turned, "-o", forged]).fails(1, "x\\nerror"),
        owner.run_with("get", &[turned, "-o", "out", "--path", &format!("{forged}/absent")]).fails(1, ""),
        owner.run_with("put --own-deals --total 1", &[&format!("absent{forged}")]).fails(1, "No such file"),
        owner.run_with("put folder --every", &[forged]).fails(2, ""),
        owner.run_with("", &[forged]).fails(2, ""),
        owner.run_with("init --secret-file", &[&format!("absent{forged}")]).fails(1, ""),
        owner.run_with("tag -o tags", &[forged]).fails(1, ""),
        owner.run_with("rm", &[forged]).fails(1, ""),
        owner.run_with("ls --home", &[&format!("absent{forged}")]).fails(1, ""),
        elsewhere.run("ls").fails(1, ""),
    ];
    for ran in &runs {
        let text = format!("{}\n{}", ran.stdout, ran.stderr);
        assert!(!text.contains("\nerror: forged") && !text.contains(['\u{1b}', '\u{202e}']), "{ran:?}");
    }
    assert!(runs[1].stdout.contains("photo\\u202egpj.exe") && runs[2].json()[0]["name"] == turned);
}

#[test]
fn a_record_and_the_settings_are_read_as_editors_save_them() {
    let world = World::new(0);
    let (owner, challenge) = (world.user("owner"), "a1".repeat(48));
    owner.write("file", "text");
    let record = owner.run("tag file -o tags").ok().stdout;
    let proof = owner.run(&format!("prove file --tags tags --challenge {challenge}")).ok().stdout;
    let (settings, card) = (String::from_utf8(owner.read("home/config.json")).unwrap(), owner.run("init").ok().stdout);
    let saved = |text: &str| {
        let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let wide = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        [wide(u16::to_le_bytes), wide(u16::to_be_bytes), text.clone().into_bytes()]
    };
    for (record, settings) in saved(&format!("The record:\n```json\n{record}```\n")).iter().zip(saved(&settings)) {
        owner.write("record", record);
        owner.run(&format!("verify --record record --challenge {challenge} --proof {proof}")).ok();
        owner.write("home/config.json", settings);
        assert_eq!(owner.run("init").ok().stdout, card);
    }
}
