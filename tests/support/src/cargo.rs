//! Builds plugins outside the workspace, as a vendor does.

use std::path::{Path, PathBuf};
use std::process::Command;

/// The target directory that all such builds share, so that the SDK's dependencies are built once.
pub fn plugin_target_dir() -> PathBuf {
    crate::build_dir().with_file_name("plugins-under-test")
}

/// A cargo command in a crate's folder. It stays offline: the workspace's own build has fetched
/// every crate that it needs.
pub fn cargo(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO"));
    command.current_dir(folder).env("CARGO_TARGET_DIR", plugin_target_dir());
    command.envs([("CARGO_NET_OFFLINE", "true"), ("CARGO_PROFILE_DEV_DEBUG", "false")]);
    command
}
