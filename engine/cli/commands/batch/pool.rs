//! Runs recordings in child processes, and moves each one's results into place once they are whole.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::time::Duration;

use saltus_engine::Problem;
use saltus_engine::os::{Child, Link, Role};

use super::receipt::{Method, Receipt, difference};
use super::{Job, State};
use crate::options::GraphOptions;

/// Below the folder for results. It is hidden so that `saltus score` never meets half a run.
pub const UNFINISHED: &str = ".unfinished";
const PREFIX: &str = "saltus-run-";
/// How long a child may take to end once it has closed its standard error.
const EXIT_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Pool {
    graph: GraphOptions,
    out_dir: PathBuf,
    method: Option<Method>,
    /// A child ends when its entry is dropped. `None` once the batch is stopped.
    children: Mutex<Option<HashMap<u32, Link>>>,
    _lock: File,
}

impl Pool {
    /// Claims the folder for results, and clears away what a killed batch left half done.
    pub fn open(
        graph: GraphOptions,
        out_dir: &Path,
        method: Option<Method>,
    ) -> Result<Self, Problem> {
        let unwritable =
            |error| Problem::new(format!("cannot write {}: {error}", out_dir.display()));
        let unfinished = out_dir.join(UNFINISHED);
        fs::create_dir_all(&unfinished).map_err(unwritable)?;
        let lock = File::create(unfinished.join("lock")).map_err(unwritable)?;
        // A network drive may have no locks, which is no reason to refuse.
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Problem::new(format!("another batch is writing to {}", out_dir.display())));
        }
        for entry in unfinished.read_dir().map_err(unwritable)?.flatten() {
            if entry.file_name().to_string_lossy().starts_with(PREFIX) {
                fs::remove_dir_all(entry.path()).map_err(unwritable)?;
            }
        }
        let children = Mutex::new(Some(HashMap::new()));
        Ok(Self { graph, out_dir: out_dir.into(), method, children, _lock: lock })
    }

    fn children(&self) -> std::sync::MutexGuard<'_, Option<HashMap<u32, Link>>> {
        self.children.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    /// Ends the runs in progress, and starts no more.
    pub fn stop(&self) {
        *self.children() = None;
    }

    pub fn is_stopped(&self) -> bool {
        self.children().is_none()
    }

    pub fn run(&self, job: &Job, threads: usize) -> State {
        match self.attempt(job, threads) {
            Ok(receipt) => State::Done(receipt),
            Err(_) if self.is_stopped() => State::Waiting,
            Err(error) => State::Failed(error.to_string()),
        }
    }

    fn attempt(&self, job: &Job, threads: usize) -> io::Result<Receipt> {
        let mut draft =
            tempfile::Builder::new().prefix(PREFIX).tempdir_in(self.out_dir.join(UNFINISHED))?;
        let (status, said) = self.run_child(job, draft.path(), threads)?;
        let receipt = Receipt::read(draft.path()).filter(|_| status.success());
        let receipt = receipt.ok_or_else(|| {
            let error = said.rsplit_once("\nerror: ").map(|(_, last)| last);
            let error = error.or(said.strip_prefix("error: ")).map(|error| error.trim().into());
            io::Error::other(error.unwrap_or_else(|| crate::job::ending(status)))
        })?;
        if let Some(what) = self.method.as_ref().and_then(|ours| difference(ours, &receipt.method))
        {
            return Err(io::Error::other(format!("{what} changed while the batch was running")));
        }
        publish(draft.path(), &self.out_dir.join(&job.folder))?;
        draft.disable_cleanup(true);
        Ok(receipt)
    }

    /// Gives how the child ended, and its standard error.
    fn run_child(
        &self,
        job: &Job,
        draft: &Path,
        threads: usize,
    ) -> io::Result<(ExitStatus, String)> {
        let (mut child, link) = Child::start(Role::Job, |command| {
            self.add_arguments(command, job, draft, threads);
            command.stdout(Stdio::null()).stderr(Stdio::piped());
        })?;
        match self.children().as_mut() {
            Some(children) => children.insert(child.id(), link),
            None => return Err(io::Error::other("the batch is stopped")),
        };
        let mut said = Vec::new();
        if let Some(mut stderr) = child.take_stderr() {
            stderr.read_to_end(&mut said)?;
        }
        let status = child.wait(EXIT_TIMEOUT)?.map_or_else(|| child.kill(), Ok)?;
        self.children().as_mut().and_then(|children| children.remove(&child.id()));
        Ok((status, String::from_utf8_lossy(&said).into_owned()))
    }

    fn add_arguments(&self, command: &mut Command, job: &Job, draft: &Path, threads: usize) {
        let option = |name: &str, path: &Path| {
            let mut option = std::ffi::OsString::from(format!("--{name}="));
            option.push(path);
            option
        };
        let GraphOptions { graph, set, plugins } = &self.graph;
        command.args(["batch-worker", &format!("--threads={threads}")]);
        command.args([option("input", &job.input), option("out", draft)]);
        command.args(set.iter().map(|(name, value)| format!("--set={name}={value}")));
        command.args(plugins.plugins.iter().map(|path| option("plugins", path)));
        command.args(plugins.no_builtin.then_some("--no-builtin")).arg("--").arg(graph);
    }
}

/// Renaming refuses a folder that has anything in it, so nothing is overwritten.
fn publish(draft: &Path, folder: &Path) -> io::Result<()> {
    // Nodes report the paths of the files that they wrote.
    let quoted = |path: &Path| serde_json::json!(format!("{}/", path.display())).to_string();
    let (from, to, stats) = (quoted(draft), quoted(folder), draft.join("stats.json"));
    let text = fs::read_to_string(&stats)?;
    fs::write(stats, text.replace(from.trim_end_matches('"'), to.trim_end_matches('"')))?;
    let moved = folder.parent().map_or(Ok(()), fs::create_dir_all);
    moved
        .and_then(|()| fs::rename(draft, folder))
        .map_err(|error| io::Error::other(format!("cannot make {}: {error}", folder.display())))
}
