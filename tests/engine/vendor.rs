//! Compiles small plugins outside the workspace, against the SDK as it is or as it might have been.

use std::fs::File;
use std::path::{Path, PathBuf};

use saltus_test_support::{Running, cargo, plugin_target_dir, project};

/// Replaces text in one of the SDK's source files.
type Edit = (&'static str, &'static str, &'static str);

/// The plugins, each with the edits to its copy of the SDK.
const PLUGINS: [(&str, &[Edit]); 4] = [
    ("rebuilt", &[]),
    // The interface has one method fewer.
    (
        "older",
        &[
            ("abi/mod.rs", "    pub ability:", "    #[cfg(any())]\n    pub ability:"),
            ("abi/guest.rs", "        ability,\n", ""),
            ("abi/host.rs", "    pub fn ability(", "    #[cfg(any())]\n    pub fn ability("),
        ],
    ),
    // Two fields have changed places.
    (
        "incompatible",
        &[
            ("abi/call.rs", "    pub lag: Time,\n", ""),
            (
                "abi/call.rs",
                "    pub values: RSlice<'a, f32>,\n",
                "    pub lag: Time,\n    pub values: RSlice<'a, f32>,\n",
            ),
        ],
    ),
    // The library lacks the symbol that makes it a plugin.
    ("foreign", &[("declare/macros.rs", "\"saltus_plugin_\"", "\"something_else_\"")]),
];

const SOURCE: &str = "use saltus_sdk::prelude::*;

pub struct Vendor;

impl Node for Vendor {
    type Params = ();
    type State = u32;
    const STATE_VERSION: u32 = STATE;

    fn describe() -> NodeInfo {
        NodeInfo::new(\"vendor\", \"Counts.\").input(\"in\", Kind::Signal, \"\").output(\"out\", Kind::Signal, \"\")
    }

    fn new(_: (), setup: &mut Setup) -> Result<(Self, u32)> {
        setup.output(\"out\", setup.input(\"in\")?.clone());
        Ok((Self, 0))
    }

    fn process(&mut self, count: &mut u32, io: &mut Io) -> Result<()> {
        let steps = io.input(\"in\").len();
        for value in io.output(\"out\").write_values(steps) {
            *value = *count as f32 * FACTOR;
            *count += 1;
        }
        Ok(())
    }
}

export!(Vendor);
";

/// Leaves a file that is as it should be alone, so that cargo has nothing to do the next time.
fn put(path: &Path, text: &str) {
    if std::fs::read_to_string(path).ok().as_deref() != Some(text) {
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
}

fn copy_sources(from: &Path, to: &Path, edits: &[Edit]) {
    if from.is_dir() {
        // An earlier run's copy may have a module that the SDK has moved since.
        let copies = to.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
        for copy in copies.filter(|copy| !from.join(copy.file_name().unwrap()).exists()) {
            std::fs::remove_file(&copy).or_else(|_| std::fs::remove_dir_all(&copy)).unwrap();
        }
        let names = from.read_dir().unwrap().map(|entry| entry.unwrap().file_name());
        return names.for_each(|name| copy_sources(&from.join(&name), &to.join(&name), edits));
    }
    let mut text = std::fs::read_to_string(from).unwrap();
    for (_, old, new) in edits.iter().filter(|edit| from.ends_with(edit.0)) {
        assert!(text.contains(old), "{} has no {old:?}", from.display());
        text = text.replace(old, new);
    }
    put(to, &text);
}

/// Gives the copy its own patch version, since a lock file holds each version of a crate once.
fn copy_sdk(to: &Path, patch: usize, edits: &[Edit]) {
    let manifest = std::fs::read_to_string(project("sdk/Cargo.toml")).unwrap();
    let version = manifest.lines().find(|line| line.starts_with("version = ")).unwrap();
    let (major_and_minor, _) = version.rsplit_once('.').unwrap();
    let own_version = format!("{major_and_minor}.{patch}\"");
    put(&to.join("Cargo.toml"), &manifest.replacen(version, &own_version, 1));
    copy_sources(&project("sdk/src"), &to.join("src"), edits);
}

/// Builds all the plugins in one call to cargo, so that the copies of the SDK compile side by side.
/// The node in `rebuilt` gets `factor` and `state_version`, and the others 1.
///
/// Tests run in threads or in processes, so a locked file keeps the others out until it is dropped.
fn build_all(factor: f32, state_version: u32) -> File {
    let folder = plugin_target_dir().join("vendors");
    std::fs::create_dir_all(&folder).unwrap();
    let lock = File::create(folder.join("building")).unwrap();
    lock.lock().unwrap();

    for (index, (name, edits)) in PLUGINS.into_iter().enumerate() {
        copy_sdk(&folder.join("sdks").join(name), index, edits);
        let manifest = format!(
            "[package]\nname = '{name}'\nedition = '2024'\n[lib]\ncrate-type = ['cdylib']\n\
             [dependencies]\nsaltus-sdk.path = '../sdks/{name}'\n"
        );
        put(&folder.join(name).join("Cargo.toml"), &manifest);
        let (factor, state) = if name == "rebuilt" { (factor, state_version) } else { (1.0, 1) };
        let constants = format!("const FACTOR: f32 = {factor:?};\nconst STATE: u32 = {state};\n");
        put(&folder.join(name).join("src/lib.rs"), &format!("{SOURCE}{constants}"));
    }
    let members = PLUGINS.map(|(name, _)| name);
    let workspace =
        format!("[workspace]\nresolver = '3'\nmembers = {members:?}\nexclude = ['sdks']\n");
    put(&folder.join("Cargo.toml"), &workspace);
    std::fs::copy(project("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    Running::start(cargo(&folder).arg("build")).wait().success();
    lock
}

fn library(name: &str) -> PathBuf {
    plugin_target_dir().join(format!("debug/lib{name}.so"))
}

/// A library with the node `vendor`, which gives the number of steps that it has seen times
/// `factor`. Each call rebuilds the same crate.
pub fn build(factor: f32, state_version: u32) -> Vec<u8> {
    let _lock = build_all(factor, state_version);
    std::fs::read(library("rebuilt")).unwrap()
}

/// The same node with a factor of 1, built against one of the edited SDKs in [`PLUGINS`].
pub fn with_edited_sdk(name: &str) -> PathBuf {
    build_all(1.0, 1);
    library(name)
}
