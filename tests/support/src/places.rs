//! Where the things that tests use are kept.

use std::env::var_os;
use std::path::{Path, PathBuf};

/// A path in the checkout.
pub fn project(path: &str) -> PathBuf {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2);
    root.expect("the crate is two folders deep").join(path)
}

/// A path among the public recordings: in `SALTUS_SHARED`, or else in `../shared`.
pub fn shared(path: &str) -> PathBuf {
    var_os("SALTUS_SHARED").map_or_else(|| project("../shared"), PathBuf::from).join(path)
}

/// The Python that has the peers: `SALTUS_PYTHON`, the one that `.ci/run` sets up, or `python3`.
pub fn python_program() -> PathBuf {
    let home_cache = || Some(Path::new(&var_os("HOME")?).join(".cache"));
    let cache = var_os("XDG_CACHE_HOME").map(PathBuf::from).or_else(home_cache);
    let installed = cache.map(|cache| cache.join("saltus/venv/bin/python"));
    let chosen = var_os("SALTUS_PYTHON").map(PathBuf::from);
    chosen.or(installed.filter(|python| python.exists())).unwrap_or_else(|| "python3".into())
}
