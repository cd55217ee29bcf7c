//! Compiles small plugins outside the workspace, against the SDK as it is or as it might have been.

use std::path::{Path, PathBuf};

use saltus_test_support::{Running, cargo, plugin_target_dir, project};

/// Replaces text in one of the SDK's source files.
pub type Edit<'a> = (&'a str, &'a str, &'a str);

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

fn copy_sdk(relative: &Path, to: &Path, edits: &[Edit]) {
    let from = project("sdk").join(relative);
    if from.is_dir() {
        let names = from.read_dir().unwrap().map(|entry| entry.unwrap().file_name());
        return names.for_each(|name| copy_sdk(&relative.join(name), to, edits));
    }
    let mut text = std::fs::read_to_string(from).unwrap();
    for (_, old, new) in edits.iter().filter(|edit| relative.ends_with(edit.0)) {
        assert!(text.contains(old), "{} has no {old:?}", relative.display());
        text = text.replace(old, new);
    }
    put(&to.join(relative), &text);
}

/// Builds the node `vendor`, which gives the number of steps that it has seen times `factor`.
pub fn build(name: &str, factor: f32, state_version: u32, edits: &[Edit]) -> PathBuf {
    // A relative path would give every copy of the SDK the same identity in the target directory.
    let (folder, sdk) = (plugin_target_dir().join("sources").join(name), format!("sdk-{name}"));
    copy_sdk(Path::new(""), &folder.join(&sdk), edits);
    let workspace = std::fs::read_to_string(project("Cargo.toml")).unwrap();
    let shared_tables = &workspace
        [workspace.find("[workspace.package]").unwrap()..workspace.find("[profile.").unwrap()];
    let manifest = format!(
        "[package]\nname = '{name}'\nedition = '2024'\n[lib]\ncrate-type = ['cdylib']\n\
         [dependencies]\nsaltus-sdk.path = '{sdk}'\n[workspace]\n{shared_tables}"
    );
    put(&folder.join("Cargo.toml"), &manifest);
    put(
        &folder.join("src/lib.rs"),
        &format!("{SOURCE}const FACTOR: f32 = {factor:?};\nconst STATE: u32 = {state_version};\n"),
    );
    std::fs::copy(project("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    Running::start(cargo(&folder).arg("build")).wait().success();
    plugin_target_dir().join(format!("debug/lib{name}.so"))
}
