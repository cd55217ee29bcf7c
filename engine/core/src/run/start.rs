//! A run from its start to its end, under the watchdog.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;
use std::time::Duration;

use super::lane::Flow;
use super::{Handle, Moment, Shared, Tasks, install};
use crate::plan::attempt;
use crate::plugins::Host;
use crate::reload::Reloader;
use crate::{Plan, Problem, Problems, Registry, Settings, Stats};

const WATCHDOG_TICK: Duration = Duration::from_millis(100);
/// How often the stats are written during a run, so that a crash leaves recent ones.
const STATS_INTERVAL: Duration = Duration::from_secs(10);

/// A graph that has been checked, with its nodes created and not yet started.
pub struct Graph {
    shared: Arc<Shared>,
    registry: Registry,
    hosts: Vec<Option<Host>>,
    reloader: Option<Reloader>,
}

fn stats_path(settings: &Settings) -> PathBuf {
    settings.out_dir.join("stats.json")
}

fn cannot_write(path: &Path, error: &std::io::Error) -> Problem {
    match error.kind() {
        std::io::ErrorKind::AlreadyExists if path.is_file() => {
            Problem::new(format!("{} exists, and a run never overwrites results", path.display()))
                .help("choose another folder with --out")
        }
        _ => Problem::new(format!("cannot write {}: {error}", path.display())),
    }
}

impl Graph {
    /// Loads and checks a graph. Nothing is written.
    pub fn load(settings: Settings, registry: Registry) -> Result<Self, Problems> {
        let attempt = attempt(&settings, &registry, None);
        let (plan, hosts) = attempt.outcome?;
        let is_watched = plan.run.is_paced() && !settings.checking;
        let reloader = is_watched.then(|| Reloader::new(registry.clone(), attempt.files));
        let shared = Shared::new(settings, Arc::new(plan));
        for node in &shared.plan().nodes {
            node.reply.warnings.iter().for_each(|text| shared.hub.warn(&node.id, text.clone()));
        }
        Ok(Self { shared, registry, hosts, reloader })
    }

    /// A view of the run to come. Subscribe before the start to miss no message.
    pub fn handle(&self) -> Handle {
        Handle(self.shared.clone())
    }

    /// The checked graph.
    pub fn plan(&self) -> Arc<Plan> {
        self.shared.plan()
    }

    /// Makes the folder for results and starts the run.
    pub fn start(self) -> Result<Running, Problems> {
        let Self { shared, hosts, reloader, registry } = self;
        let (plan, settings) = (shared.plan(), &shared.settings);
        if settings.checking {
            return Err(
                Problem::new("a graph that was loaded for checking cannot be started").into()
            );
        }
        let stats = stats_path(settings);
        make_folders(plan.nodes.iter().flat_map(|node| &node.writes).chain([&stats]))?;
        // This also claims the folder against another run that starts at the same moment.
        std::fs::File::create_new(&stats).map_err(|error| cannot_write(&stats, &error))?;
        let no_thread = |error| Problem::new(format!("cannot start a thread: {error}"));
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        for _ in 0..settings.threads.unwrap_or_else(cores).clamp(1, plan.nodes.len()) {
            shared.pool.add_worker(&shared, false).map_err(no_thread)?;
        }
        registry.warnings().iter().for_each(|text| shared.hub.warn("", text.clone()));
        let tasks = install(&shared, &plan, hosts, &Tasks::new(), None);
        let handle = Handle(shared.clone());
        let reloader = reloader.map(|reloader| reloader.spawn(shared.clone(), tasks));
        let supervisor = std::thread::Builder::new().name("watchdog".into()).spawn(move || {
            let stats = supervise(&shared);
            drop(reloader);
            stats
        });
        Ok(Running {
            supervisor: supervisor.map_err(no_thread).inspect_err(|_| handle.stop())?,
            handle,
        })
    }
}

pub(crate) fn make_folders<'a>(files: impl Iterator<Item = &'a PathBuf>) -> Result<(), Problem> {
    let mut folders = files.filter_map(|file| file.parent());
    folders.try_for_each(|folder| {
        let refused =
            |error| Problem::new(format!("cannot make the folder {}: {error}", folder.display()));
        std::fs::create_dir_all(folder).map_err(refused)
    })
}

/// A run in progress.
pub struct Running {
    handle: Handle,
    supervisor: JoinHandle<Stats>,
}

impl Running {
    /// A view of the run.
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Waits for the end, and gives the figures that are also in stats.json.
    pub fn wait(self) -> Stats {
        self.supervisor.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

fn supervise(shared: &Arc<Shared>) -> Stats {
    let path = stats_path(&shared.settings);
    // A disk that stalls must not stall the watchdog.
    let write_aside = || {
        let (stats, path) = (crate::report::gather(shared), path.clone());
        std::thread::Builder::new().spawn(move || stats.write(&path)).ok()
    };
    let (mut writer, mut written) = (write_aside(), Moment::now());
    let mut tasks = Vec::new();
    while !shared.wait_for_end(WATCHDOG_TICK) {
        shared.hub.flush();
        tasks.clone_from(&super::lock(&shared.tasks));
        for task in &tasks {
            if task.station().watch(WATCHDOG_TICK, shared) {
                // Without a new thread, the lane's other workers or a later spare take over.
                let _ = task.lane().add_worker(shared, false);
                task.release();
            }
        }
        let flow = shared.pool.unjam();
        if flow == Flow::Jammed && shared.run.is_paced() {
            // The next tick tries again.
            let _ = shared.pool.add_worker(shared, true);
        }
        if written.elapsed() > STATS_INTERVAL && writer.as_ref().is_none_or(JoinHandle::is_finished)
        {
            (writer, written) = (write_aside(), Moment::now());
        }
    }
    shared.pool.close();
    shared.ended.get_or_init(Moment::now);
    // Only the last write's failure matters, and it is reported below.
    let _ = writer.map(JoinHandle::join);
    if let Err(error) = crate::report::gather(shared).write(&path) {
        shared.has_failed.store(true, Ordering::Release);
        shared.hub.warn("", cannot_write(&path, &error).message);
    }
    shared.hub.close();
    crate::report::gather(shared)
}
