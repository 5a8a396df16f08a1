//! Imports run one way.

use std::path::Path;

/// The modules that `lib.rs` declares, by paragraph.
fn layers(lib: &str) -> Vec<Vec<&str>> {
    let paragraphs = lib.split("\n\n").filter(|text| text.starts_with("mod ") || text.starts_with("pub mod "));
    paragraphs
        .map(|text| text.lines().filter_map(|line| line.strip_suffix(';')?.rsplit(' ').next()).collect())
        .collect()
}

#[test]
fn each_module_imports_only_from_those_before_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let lib = std::fs::read_to_string(root.join("lib.rs")).unwrap();
    let layers = layers(&lib);
    let layer_of = |module: &str| layers.iter().position(|layer| layer.contains(&module));

    let mut imports = 0;
    for file in walkdir::WalkDir::new(&root).into_iter().map(Result::unwrap).filter(|it| it.file_type().is_file()) {
        let top = file.path().strip_prefix(&root).unwrap().iter().next().unwrap().to_str().unwrap();
        let module = top.trim_end_matches(".rs");
        for path in std::fs::read_to_string(file.path()).unwrap().split("crate::").skip(1) {
            let imported = path.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap();
            let is_before = layer_of(imported).is_some() && layer_of(imported) < layer_of(module);
            assert!(is_before || imported == module, "{} imports crate::{imported}", file.path().display());
            imports += 1;
        }
    }
    assert!(imports > 100);
}
