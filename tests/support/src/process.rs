//! A child process, and what it printed.

use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// A process that is killed if the test ends first.
pub struct Running {
    /// The process.
    pub child: Child,
    logs: TempDir,
}

impl Running {
    /// Starts a command and keeps what it prints.
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let logs = TempDir::new().unwrap();
        let log = |name| std::fs::File::create(logs.path().join(name)).unwrap();
        let child = command.stdout(log("stdout")).stderr(log("stderr")).spawn();
        Self { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), logs }
    }

    fn log(&self, name: &str) -> String {
        let path: PathBuf = self.logs.path().join(name);
        String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned()
    }

    /// Its standard output so far.
    pub fn stdout(&self) -> String {
        self.log("stdout")
    }

    /// Its standard error so far.
    pub fn stderr(&self) -> String {
        self.log("stderr")
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: i32) {
        // SAFETY: `kill` touches no memory, and the child has not been reaped.
        unsafe { libc::kill(self.child.id() as i32, signal) };
    }

    /// Presses Ctrl-C and waits.
    #[track_caller]
    pub fn interrupt(self) -> Finished {
        self.signal(libc::SIGINT);
        self.wait()
    }

    /// Waits for its end, for at most twenty minutes, since some tests compile plugins.
    #[track_caller]
    pub fn wait(mut self) -> Finished {
        let deadline = Instant::now() + Duration::from_secs(1200);
        loop {
            if let Some(status) = self.child.try_wait().unwrap() {
                return Finished {
                    code: status.code(),
                    stdout: self.stdout(),
                    stderr: self.stderr(),
                };
            }
            assert!(Instant::now() < deadline, "the process did not end:\n{}", self.stderr());
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the process had printed:\n{}{}", self.stdout(), self.stderr());
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A process that has ended.
#[derive(Debug)]
pub struct Finished {
    /// Its exit status, unless a signal ended it.
    pub code: Option<i32>,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Finished {
    /// Asserts the exit status.
    #[track_caller]
    pub fn status(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts exit status 0.
    #[track_caller]
    pub fn success(self) -> Self {
        self.status(0)
    }

    /// Asserts that it printed `text`, on either stream.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let said = self.stdout.contains(text) || self.stderr.contains(text);
        assert!(said, "expected {text:?} in:\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Its standard output as JSON.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|e| panic!("{e} in:\n{}", self.stdout))
    }
}
