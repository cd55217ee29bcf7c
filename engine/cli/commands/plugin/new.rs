//! `saltus plugin new`

use std::io;
use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};
use saltus_engine::{Library, Problem};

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

const GRAPH: &str = include_str!("template/graph.yaml.in");

const TEMPLATES: [(&str, &str); 3] = [
    ("Cargo.toml", include_str!("template/Cargo.toml.in")),
    ("graph.yaml", GRAPH),
    ("src/lib.rs", include_str!("template/lib.rs.in")),
];

const PYTHON_TEMPLATES: [(&str, &str); 5] = [
    ("@TYPE@.py", include_str!("template/python/node.py.in")),
    ("test_@TYPE@.py", include_str!("template/python/test.py.in")),
    ("graph.yaml", GRAPH),
    ("pytest.ini", "[pytest]\npythonpath = . saltus-sdk\n"),
    (".gitignore", "__pycache__\n/out\n"),
];

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    Rust,
    Python,
}

#[derive(clap::Args)]
pub struct New {
    /// The folder to make. Its name is that of the plugin and of the node type
    #[arg(value_name = "NAME")]
    folder: PathBuf,
    /// The language to write it in
    #[arg(long, value_enum, default_value = "rust")]
    lang: Language,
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
        let written = match self.lang {
            Language::Rust => write_rust(&self.folder, &name, &node_type),
            Language::Python => write_python(&self.folder, &node_type),
        };
        written.map_err(|error| Failure::Failed(format!("cannot write {folder}: {error}")))?;
        let registry = saltus_engine::Registry::new(crate::plugins::BUILT_IN, &[])?;
        if registry.find(&node_type).is_some() {
            complain!("warning: this plugin will take the place of the built-in `{node_type}`");
        }
        if let Language::Python = self.lang {
            say!(
                "Wrote {folder}, with the node `{node_type}` in {node_type}.py. In that folder:\n"
            );
            say!("    pytest\n    saltus plugin check {node_type}.py");
            say!("    saltus run graph.yaml --plugins .");
            return Ok(());
        }
        let library = format!("target/debug/lib{node_type}{}", std::env::consts::DLL_SUFFIX);
        say!("Wrote {folder}, with the node `{node_type}` in src/lib.rs. In that folder:\n");
        say!("    cargo test\n    cargo build\n    saltus plugin check {library}");
        say!("    saltus run graph.yaml --plugins target/debug");
        Ok(())
    }
}

/// The copy of the package is for pytest and editors. A run uses the program's own.
fn write_python(folder: &Path, node_type: &str) -> io::Result<()> {
    let package = folder.join("saltus-sdk/saltus");
    std::fs::create_dir_all(&package)?;
    for (name, text) in Library::PYTHON_PACKAGE {
        std::fs::write(package.join(name), text)?;
    }
    let words = node_type.split('_').filter_map(|word| word.split_at_checked(1));
    let class: String = words.map(|(first, rest)| first.to_uppercase() + rest).collect();
    let fill = |text: &str| text.replace("@CLASS@", &class).replace("@TYPE@", node_type);
    PYTHON_TEMPLATES
        .iter()
        .try_for_each(|(path, text)| std::fs::write(folder.join(fill(path)), fill(text)))
}

fn write_rust(folder: &Path, name: &str, node_type: &str) -> io::Result<()> {
    let source = folder.join("saltus-sdk/src");
    std::fs::create_dir_all(&source)?;
    std::fs::create_dir_all(folder.join("src"))?;
    SDK_SOURCE.extract(source)?;
    COPIED.iter().try_for_each(|(path, text)| std::fs::write(folder.join(path), text))?;
    TEMPLATES.iter().try_for_each(|(path, text)| {
        std::fs::write(folder.join(path), text.replace("@NAME@", name).replace("@TYPE@", node_type))
    })
}
