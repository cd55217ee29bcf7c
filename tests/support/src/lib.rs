//! Drives the built program, and the Python peers, from tests.

mod cargo;
mod places;
mod process;
mod workspace;

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

pub use cargo::{cargo, plugin_target_dir};
pub use places::{project, python_program, shared};
pub use process::{Finished, Running};
pub use serde_json::{Value, json};
pub use workspace::Workspace;

/// The folder with the built program.
fn build_dir() -> PathBuf {
    let test = std::env::current_exe().expect("the test's own path");
    test.ancestors().nth(2).expect("tests are built in deps/").into()
}

/// The built program.
pub fn program() -> PathBuf {
    build_dir().join(format!("saltus{}", std::env::consts::EXE_SUFFIX))
}

/// The loadable library of a crate that the program or its tests depend on: `saltus_signal`.
pub fn library(name: &str) -> PathBuf {
    use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
    build_dir().join(format!("deps/{DLL_PREFIX}{name}{DLL_SUFFIX}"))
}

/// A command that runs a script under tests/peers/, on one thread.
pub fn peer_command(script: &str) -> Command {
    let mut command = Command::new(python_program());
    command.arg(project("tests/peers").join(script));
    command.envs([("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1")]);
    command
}

/// Runs a script under tests/peers/, and gives the JSON that it prints.
#[track_caller]
pub fn peer<S: AsRef<OsStr>>(script: &str, arguments: impl IntoIterator<Item = S>) -> Value {
    Running::start(peer_command(script).args(arguments)).wait().success().json()
}

/// Waits until `ready` gives something. The limit is long, because test machines are busy.
#[track_caller]
pub fn wait_for<T>(what: &str, mut ready: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(value) = ready() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
