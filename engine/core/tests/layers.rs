//! The engine's folders import one way.

use std::path::{Path, PathBuf};

/// Each may name those before it, and none after it.
const LAYERS: [&str; 14] = [
    "os",
    "clock",
    "plugins",
    "load",
    "plan",
    "runtime/edge",
    "runtime/events",
    "runtime/node",
    "runtime/scheduler",
    "runtime/supervisor",
    "runtime",
    "stats",
    "reload",
    "graph",
];

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.into()],
    }
}

/// The layer that a path of modules lies in.
fn layer_of(modules: &[String]) -> Option<usize> {
    let position = |depth: usize| {
        let name = modules.get(..depth)?.join("/");
        LAYERS.iter().position(|layer| *layer == name)
    };
    position(2).or(position(1))
}

/// Unfolds the tree of a `use` that follows `prefix`, and gives the text after it.
fn unfold<'a>(mut text: &'a str, mut prefix: Vec<String>, paths: &mut Vec<Vec<String>>) -> &'a str {
    text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        loop {
            rest = unfold(rest, prefix.clone(), paths);
            rest = &rest[rest.find([',', '}']).unwrap()..];
            match rest.split_at(1) {
                (",", more) => rest = more,
                (_, after) => return after,
            }
        }
    }
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    match &text[..end] {
        "" => return text,
        "crate" => prefix.clear(),
        "super" => drop(prefix.pop()),
        name => prefix.push(name.into()),
    }
    match text[end..].strip_prefix("::") {
        Some(rest) => unfold(rest, prefix, paths),
        None => {
            paths.push(prefix);
            &text[end..]
        }
    }
}

/// The paths from the crate's root that the code of the module `own` names, but for its tests.
fn named_paths(text: &str, own: &[String]) -> Vec<Vec<String>> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: Vec<_> = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = code.join("\n");
    let (mut rest, mut paths) = (code.as_str(), Vec::new());
    while let Some(start) = ["crate::", "super::"].iter().filter_map(|word| rest.find(word)).min() {
        rest = unfold(&rest[start..], own.into(), &mut paths);
    }
    paths
}

/// What the module `own` names from later layers. A name at the crate's root counts for the module
/// that the root exports it from.
fn wrong_imports(text: &str, own: &[String], exports: &[Vec<String>]) -> Vec<String> {
    let Some(layer) = layer_of(own) else { return Vec::new() };
    let origin = |path: Vec<String>| {
        exports.iter().find(|export| export.last() == path.first()).cloned().unwrap_or(path)
    };
    let paths = named_paths(text, own).into_iter().map(origin);
    paths.filter(|path| layer_of(path) > Some(layer)).map(|path| path.join("::")).collect()
}

fn modules(path: &str) -> Vec<String> {
    path.split('/').filter(|name| *name != "mod").map(String::from).collect()
}

fn exports(root: &Path) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(root.join("lib.rs")).unwrap();
    named_paths(&text.replace("pub use ", "pub use crate::"), &[])
}

#[test]
fn no_folder_names_one_that_comes_after_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (exports, mut wrong) = (exports(&root), Vec::new());
    for layer in LAYERS {
        assert!(root.join(layer).is_dir() || root.join(layer).with_extension("rs").is_file());
    }
    for file in sources(&root) {
        let name = file.strip_prefix(&root).unwrap().with_extension("");
        let text = std::fs::read_to_string(&file).unwrap();
        let found = wrong_imports(&text, &modules(name.to_str().unwrap()), &exports);
        wrong.extend(found.into_iter().map(|path| format!("{} names {path}", name.display())));
    }
    assert_eq!(wrong, [""; 0]);
}

#[test]
fn a_wrong_import_is_found_in_any_spelling() {
    let exports = exports(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    let wrong = |text| wrong_imports(text, &modules("runtime/edge/ring"), &exports);
    assert_eq!(wrong("use super::block::Block;\nuse crate::{PortId, lock};"), [""; 0]);
    assert_eq!(wrong("use super::super::node::Node;"), ["runtime::node::Node"]);
    assert_eq!(wrong("use crate::{lock, runtime::{edge::Edge, Runtime}};"), ["runtime::Runtime"]);
    assert_eq!(wrong("let text = crate::reload::brief(&event);"), ["reload::brief"]);
    assert_eq!(wrong("use crate::Message;"), ["runtime::events::Message"]);
}
