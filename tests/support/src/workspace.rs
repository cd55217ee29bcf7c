//! A temporary folder to run the program in.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::{Finished, Running, program, wait_for};

/// The working directory of one test.
pub struct Workspace(TempDir);

impl Default for Workspace {
    fn default() -> Self {
        Self::new()
    }
}

impl Workspace {
    /// An empty folder.
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A path in the folder.
    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    /// Writes a file in the folder.
    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    /// Reads a file in the folder.
    #[track_caller]
    pub fn read(&self, path: &str) -> Vec<u8> {
        std::fs::read(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    /// The program's command, in this folder, kept away from the machine's sound and plugins.
    pub fn command<S: AsRef<OsStr>>(&self, arguments: impl IntoIterator<Item = S>) -> Command {
        let mut command = Command::new(program());
        command.args(arguments).current_dir(self.0.path()).stdin(Stdio::null());
        command.env("ALSA_CONFIG_PATH", self.path("alsa.conf"));
        command.env("XDG_CACHE_HOME", self.path(".cache")).env_remove("SALTUS_PLUGIN_PATH");
        command
    }

    /// Starts the program.
    #[track_caller]
    pub fn start<S: AsRef<OsStr>>(&self, arguments: impl IntoIterator<Item = S>) -> Running {
        Running::start(&mut self.command(arguments))
    }

    /// Runs the program to its end.
    #[track_caller]
    pub fn saltus<S: AsRef<OsStr>>(&self, arguments: impl IntoIterator<Item = S>) -> Finished {
        self.start(arguments).wait()
    }

    /// The whole lines of a run's events.jsonl; none if there is no such file yet.
    #[track_caller]
    pub fn events(&self, out: &str) -> Vec<Value> {
        let bytes = std::fs::read(self.path(out).join("events.jsonl")).unwrap_or_default();
        let lines = bytes.split_inclusive(|byte| *byte == b'\n').filter(|l| l.ends_with(b"\n"));
        lines.map(|line| serde_json::from_slice(line).expect("a line of JSON")).collect()
    }

    /// A run's events of one kind.
    #[track_caller]
    pub fn events_of(&self, out: &str, kind: &str) -> Vec<Value> {
        self.events(out).into_iter().filter(|event| event["kind"] == kind).collect()
    }

    /// Waits until a run has logged `count` events of one kind, and gives the last of them.
    #[track_caller]
    pub fn wait_for_event(&self, out: &str, kind: &str, count: usize) -> Value {
        let what = format!("{kind} event number {count}");
        wait_for(&what, || self.events_of(out, kind).into_iter().nth(count - 1))
    }

    /// A run's stats.json.
    #[track_caller]
    pub fn stats(&self, out: &str) -> Value {
        serde_json::from_slice(&self.read(&format!("{out}/stats.json"))).unwrap()
    }
}
