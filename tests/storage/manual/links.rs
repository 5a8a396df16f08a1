//! Every link between pages, and every page that the code names.

use std::path::{Path, PathBuf};

use holdfast_testkit::root;

const SOURCES: [&str; 8] = ["benches", "contracts", "contrib", "crates", "examples", "precompile", "scripts", "tests"];
/// Folders that tools fill.
const GENERATED: [&str; 6] = ["cache", "corpus", "lib", "node_modules", "out", "target"];

fn files_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    let walk = walkdir::WalkDir::new(root().join(folder)).into_iter();
    let written = walk.filter_entry(|entry| !GENERATED.iter().any(|name| entry.file_name() == *name));
    written.flatten().filter(|entry| entry.file_type().is_file()).map(walkdir::DirEntry::into_path)
}

fn is_page(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "md")
}

/// The page without its blocks of code.
fn prose(page: &Path) -> String {
    std::fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

fn links(page: &Path) -> Vec<String> {
    let prose = prose(page);
    let targets = prose.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
    targets.filter(|target| !target.starts_with("https://")).map(str::to_owned).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|letter| letter.is_alphanumeric() || matches!(letter, '-' | '_')).collect()
}

/// Whether `link`, written in `page`, leads to a file, and to a heading there if it names one.
fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    let has_anchor = || prose(&target).lines().any(|line| line.starts_with('#') && anchor(line) == wanted);
    target.exists() && (wanted.is_empty() || has_anchor())
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let readme = root().join("README.md");
    assert!(leads_somewhere(&readme, "#limits") && !leads_somewhere(&readme, "#no-such-heading"));

    let pages = files_in("docs").filter(|path| is_page(path)).chain([readme, root().join("CHANGELOG.md")]);
    let mut found: Vec<(PathBuf, String)> = Vec::new();
    for page in pages {
        found.extend(links(&page).into_iter().map(|link| (page.clone(), link)));
    }
    assert!(found.len() > 100);
    found.retain(|(page, link)| !leads_somewhere(page, link));
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn the_readme_links_to_every_page() {
    let linked: Vec<PathBuf> = links(&root().join("README.md")).iter().map(|link| root().join(link)).collect();
    let left_out: Vec<PathBuf> = files_in("docs").filter(|path| is_page(path) && !linked.contains(path)).collect();
    assert!(left_out.is_empty(), "{left_out:#?}");
}

#[test]
fn every_page_that_the_code_names_exists() {
    let is_in_path = |letter: char| letter.is_ascii_alphanumeric() || "/-_.#".contains(letter);
    let mut named: Vec<(PathBuf, String)> = Vec::new();
    for file in SOURCES.into_iter().flat_map(files_in) {
        // Samples and pictures are not text.
        let Ok(text) = std::fs::read_to_string(&file) else { continue };
        let words = text.split(|letter| !is_in_path(letter)).map(|word| word.trim_start_matches("../"));
        let pages = words.filter(|word| word.starts_with("docs/") && word.contains(".md"));
        named.extend(pages.map(|page| (file.clone(), page.trim_end_matches('.').to_owned())));
    }
    assert!(named.len() > 20);
    named.retain(|(_, page)| !leads_somewhere(&root().join("README.md"), page));
    assert!(named.is_empty(), "{named:#?}");
}
