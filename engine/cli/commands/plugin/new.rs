//! `saltus plugin new`

use std::io;
use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};
use saltus_engine::Problem;

use crate::failure::{Failure, Outcome};

/// The SDK is in no registry, so each plugin gets a copy of the one that this program was built with.
static SDK_SOURCE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/sdk/src");

macro_rules! project_file {
    ($path:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $path))
    };
}

const COPIED: [(&str, &str); 6] = [
    ("saltus-sdk/Cargo.toml", project_file!("sdk/Cargo.toml")),
    ("saltus-sdk/README.md", project_file!("sdk/README.md")),
    ("saltus-sdk/LICENSE-APACHE", project_file!("LICENSE-APACHE")),
    ("saltus-sdk/LICENSE-MIT", project_file!("LICENSE-MIT")),
    // Versions that are known to work. The first build drops those that the plugin does not use.
    ("Cargo.lock", project_file!("Cargo.lock")),
    (".gitignore", "/target\n/out\n"),
];

const TEMPLATES: [(&str, &str); 3] = [
    ("Cargo.toml", include_str!("template/Cargo.toml.in")),
    ("graph.yaml", include_str!("template/graph.yaml.in")),
    ("src/lib.rs", include_str!("template/lib.rs.in")),
];

#[derive(clap::Args)]
pub struct New {
    /// The folder to make. Its name is that of the crate and of the node type
    #[arg(value_name = "NAME")]
    folder: PathBuf,
}

impl New {
    pub fn run(self) -> Outcome {
        let name = self.folder.file_name().unwrap_or_default().to_string_lossy();
        let node_type = name.replace('-', "_");
        if !super::description::is_name(&node_type) || node_type == "saltus_sdk" {
            let problem = Problem::new(format!("`{name}` cannot be a plugin's name"));
            return Err(problem
                .help("use a lower-case letter, then those, digits, `_` and `-`")
                .into());
        }
        let folder = self.folder.display();
        let is_empty = |mut listing: std::fs::ReadDir| listing.next().is_none();
        if self.folder.exists() && !self.folder.read_dir().is_ok_and(is_empty) {
            return Err(Problem::new(format!("{folder} exists, and is never overwritten")).into());
        }
        write(&self.folder, &name, &node_type)
            .map_err(|error| Failure::Failed(format!("cannot write {folder}: {error}")))?;
        let registry = saltus_engine::Registry::new(crate::plugins::BUILT_IN, &[])?;
        if registry.find(&node_type).is_some() {
            complain!("warning: this plugin will take the place of the built-in `{node_type}`");
        }
        let library = format!("target/debug/lib{node_type}{}", std::env::consts::DLL_SUFFIX);
        say!("Wrote {folder}, with the node `{node_type}` in src/lib.rs. In that folder:\n");
        say!("    cargo test\n    cargo build\n    saltus plugin check {library}");
        say!("    saltus run graph.yaml --plugins target/debug");
        Ok(())
    }
}

fn write(folder: &Path, name: &str, node_type: &str) -> io::Result<()> {
    let source = folder.join("saltus-sdk/src");
    std::fs::create_dir_all(&source)?;
    std::fs::create_dir_all(folder.join("src"))?;
    SDK_SOURCE.extract(source)?;
    COPIED.iter().try_for_each(|(path, text)| std::fs::write(folder.join(path), text))?;
    TEMPLATES.iter().try_for_each(|(path, text)| {
        std::fs::write(folder.join(path), text.replace("@NAME@", name).replace("@TYPE@", node_type))
    })
}
