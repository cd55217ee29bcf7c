//! A run from its graph file to its end.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;

use saltus_results::names;

use crate::plan::attempt;
use crate::plugins::Host;
use crate::reload::{Reloader, Sources};
use crate::runtime::node::Created;
use crate::runtime::supervisor::Watchdog;
use crate::runtime::{Installation, Runtime};
use crate::stats::{self, StatsWriter};
use crate::{Handle, Plan, Problem, Problems, Registry, Settings, Stats};

/// A graph that has been checked, with its nodes created and not yet started.
pub struct Graph {
    runtime: Arc<Runtime>,
    registry: Registry,
    hosts: Vec<Option<Host>>,
    /// Set if the run is to follow changes to its files.
    sources: Option<Sources>,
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

fn no_thread(error: std::io::Error) -> Problem {
    Problem::new(format!("cannot start a thread: {error}"))
}

impl Graph {
    /// Loads and checks a graph. Nothing is written.
    pub fn load(settings: Settings, registry: Registry) -> Result<Self, Problems> {
        let attempt = attempt(&settings, &registry, None);
        let (plan, hosts) = attempt.outcome?;
        let is_watched = plan.run.is_paced() && !settings.checking;
        let sources = is_watched.then(|| Sources::new(registry.clone(), attempt.files));
        let runtime = Arc::new(Runtime::new(settings, Arc::new(plan)));
        for (node, text) in &runtime.context.plan().warnings {
            runtime.context.events.warn(node, text.clone());
        }
        Ok(Self { runtime, registry, hosts, sources })
    }

    /// A view of the run to come. Subscribe before the start to miss no message.
    pub fn handle(&self) -> Handle {
        Handle(self.runtime.clone())
    }

    /// The checked graph.
    pub fn plan(&self) -> Arc<Plan> {
        self.runtime.context.plan()
    }

    /// Makes the folder for results and starts the run.
    pub fn start(self) -> Result<Running, Problems> {
        let Self { runtime, registry, hosts, sources } = self;
        let (context, settings, plan) =
            (&runtime.context, &runtime.settings, runtime.context.plan());
        if settings.checking {
            let text = "a graph that was loaded for checking cannot be started";
            return Err(Problem::new(text).into());
        }
        let stats_path = settings.out_dir.join(names::STATS);
        let files = plan.nodes.iter().flat_map(|node| &node.writes);
        plan.folder.make_folders_for(files.chain([&stats_path]))?;
        // This also claims the folder against another run that starts at the same moment.
        let claimed = File::create_new(&stats_path).and_then(|_| plan.folder.open());
        claimed.map_err(|error| cannot_write(&stats_path, &error))?;
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let workers = settings.threads.unwrap_or_else(cores).clamp(1, plan.nodes.len());
        runtime.scheduler.add_workers(workers).map_err(no_thread)?;
        registry.warnings().iter().for_each(|text| context.events.warn("", text.clone()));
        let created = hosts.into_iter().map(|host| host.map(Created::from)).collect();
        drop(Installation::new(&runtime, plan, created, None));

        let (handle, watchdog) = (Handle(runtime.clone()), Watchdog::new(&context.clock));
        let reloader = sources.map(|sources| Reloader::spawn(sources, runtime.clone()));
        let supervisor = std::thread::Builder::new().name("watchdog".into()).spawn(move || {
            let stats = supervise(&runtime, watchdog);
            drop(reloader);
            stats
        });
        let supervisor = supervisor.map_err(no_thread).inspect_err(|_| handle.stop())?;
        Ok(Running { handle, supervisor })
    }
}

fn supervise(runtime: &Runtime, watchdog: Watchdog) -> Stats {
    let (context, mut stats_writer) = (&runtime.context, StatsWriter::default());
    stats_writer.write_if_due(runtime);
    watchdog.run(&runtime.scheduler, context, || stats_writer.write_if_due(runtime));
    runtime.scheduler.close();
    runtime.ended.get_or_init(|| context.clock.now());
    if let Err(error) = stats_writer.write_last(runtime) {
        context.mark_failed();
        let path = runtime.settings.out_dir.join(names::STATS);
        context.events.warn("", cannot_write(&path, &error).message);
    }
    context.events.close();
    stats::gather(runtime)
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
