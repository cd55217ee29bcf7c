//! `saltus batch`

mod cores;
mod find;
mod names;
mod pool;
mod receipt;
mod report;
mod worker;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use pool::Pool;
use receipt::{Method, Receipt, Stamp};
use saltus_engine::{Graph, Plan, Problem, Speed, os};
use saltus_sdk::Pace;
pub use worker::BatchWorker;

use crate::console::{self, one_line, progress_bar};
use crate::failure::Outcome;
use crate::options::GraphOptions;
use crate::summary::warn;

/// The graph's var that gets each recording's path.
const INPUT_VAR: &str = "input";

#[derive(clap::Args)]
pub struct Batch {
    #[command(flatten)]
    graph: GraphOptions,
    /// Recordings, or folders of them, such as a BIDS tree
    #[arg(required = true, value_name = "FILE_OR_DIR")]
    inputs: Vec<PathBuf>,
    /// The folder for results, with a folder for each recording; give it again to resume
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The number of recordings to run at once [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    /// The kinds of file to take from folders [default: edf,bdf,txt,csv]
    #[arg(long, value_name = "EXT", value_delimiter = ',')]
    extension: Vec<String>,
}

struct Job {
    input: PathBuf,
    bytes: u64,
    /// Below the folder for results.
    folder: PathBuf,
    state: State,
}

enum State {
    Waiting,
    Done(Receipt),
    Failed(String),
}

impl Job {
    fn new(recording: find::Recording, folder: PathBuf, out_dir: &Path) -> Self {
        let stamp = recording.obstacle.map_or_else(|| Stamp::of(&recording.path), Err);
        let bytes = stamp.as_ref().map_or(0, |stamp| stamp.bytes);
        let results = out_dir.join(&folder);
        let taken = |what: &str| {
            State::Failed(format!("{} {what}, and is never overwritten", results.display()))
        };
        let state = match (stamp, Receipt::read(&results)) {
            (Err(cause), _) => State::Failed(cause),
            (Ok(stamp), Some(receipt)) if receipt.input == stamp => State::Done(receipt),
            (Ok(stamp), Some(receipt)) if receipt.input.path == stamp.path => {
                taken("was made before the recording changed")
            }
            (_, Some(receipt)) => taken(&format!("was made from {}", receipt.input.path)),
            (_, None) if results.read_dir().is_ok_and(|mut files| files.next().is_some()) => {
                taken("holds files that are not a batch's")
            }
            (_, None) => State::Waiting,
        };
        Self { input: recording.path, bytes, folder, state }
    }

    fn complain_if_failed(&self) {
        if let State::Failed(cause) = &self.state {
            complain!("{}", one_line(&format!("failed: {}: {cause}", self.input.display())));
        }
    }
}

/// A batch throws unfinished runs away, which is safe only where they can be made again.
fn refuse_devices(plan: &Plan) -> Result<(), Problem> {
    match plan.nodes.iter().find(|node| node.info.pace == Some(Pace::Device)) {
        Some(node) => Err(Problem::new(format!("node `{}` reads a device, not a file", node.id))
            .help("use `saltus run` for a live graph")),
        None => Ok(()),
    }
}

impl Batch {
    pub fn run(self) -> Outcome {
        console::detach();
        if self.graph.set.iter().any(|(name, _)| name == INPUT_VAR) {
            let problem = Problem::new(format!("a batch sets the var `{INPUT_VAR}` itself"));
            return Err(problem.help("name the recordings after the graph").into());
        }
        let mut jobs = self.jobs()?;
        let method = self.method(&jobs)?;
        self.refuse_to_mix(&jobs, method.as_ref())?;
        report::check_replaceable(&self.out)?;
        let pool = Arc::new(Pool::open(self.graph.clone(), &self.out, method.clone())?);
        let stopper = pool.clone();
        crate::ending::on_request_to_end(move || stopper.stop())?;
        let done = jobs.iter().filter(|job| matches!(job.state, State::Done(_))).count();
        if done > 0 {
            say!("resuming: {done} of {} recordings were done before", jobs.len());
        }
        jobs.iter().for_each(Job::complain_if_failed);
        self.work_through(&mut jobs, &pool);
        report::conclude(&jobs, method.as_ref(), &self.out)
    }

    fn jobs(&self) -> Outcome<Vec<Job>> {
        let find::Found { recordings, left_out } =
            find::find(&self.inputs, &self.extension, &self.out)?;
        if !left_out.is_empty() {
            let kinds = left_out.iter().map(|(extension, count)| match extension.as_str() {
                "" => format!("{count} without an extension"),
                _ => format!("{count} .{}", one_line(extension)),
            });
            say!("not taken as recordings: {}", kinds.collect::<Vec<_>>().join(", "));
        }
        if recordings.is_empty() {
            let help = "name the files, or their kind with --extension";
            return Err(Problem::new("there is no recording in the folders").help(help).into());
        }
        if let Ok(unfinished) = self.out.join(pool::UNFINISHED).canonicalize()
            && let Some(inside) = recordings.iter().find(|one| one.path.starts_with(&unfinished))
        {
            let message = format!("{} is part of an unfinished run", inside.path.display());
            return Err(Problem::new(message).help("choose another folder with --out").into());
        }
        let folders = names::folders(&recordings, &[report::FILE, pool::UNFINISHED]);
        let job = |(recording, folder)| Job::new(recording, folder, &self.out);
        Ok(recordings.into_iter().zip(folders).map(job).collect())
    }

    /// Checks the graph on the first recording that suits it, so that a wrong graph is refused
    /// once. Gives nothing if only the recordings are at fault.
    fn method(&self, jobs: &[Job]) -> Outcome<Option<Method>> {
        let (mut settings, _shipped) = self.graph.settings(&self.out.join(pool::UNFINISHED))?;
        (settings.checking, settings.speed) = (true, Speed::Max);
        let registry = self.graph.plugins.registry()?;
        registry.warnings().iter().for_each(|text| warn("", text));
        let mut refusal = None;
        for job in jobs.iter().filter(|job| !matches!(job.state, State::Failed(_))) {
            let input = job.input.to_string_lossy();
            match Graph::load(settings.clone().set(INPUT_VAR, &*input), registry.clone()) {
                Ok(graph) => {
                    refuse_devices(&graph.plan())?;
                    return Ok(Some(receipt::method(&graph.plan())));
                }
                Err(problems) if problems.iter().all(|one| one.message.contains(&*input)) => {}
                Err(problems) => refusal = refusal.or(Some(problems)),
            }
        }
        refusal.map_or(Ok(None), |problems| Err(problems.into()))
    }

    /// Figures pooled over a folder mean nothing if its runs were made in different ways.
    fn refuse_to_mix(&self, jobs: &[Job], method: Option<&Method>) -> Outcome {
        let changed = jobs.iter().find_map(|job| match &job.state {
            State::Done(receipt) => receipt::difference(&receipt.method, method?),
            _ => None,
        });
        let Some(what) = changed else { return Ok(()) };
        let message =
            format!("{} holds results for which {what} was different", self.out.display());
        Err(Problem::new(message).help("choose another folder with --out").into())
    }

    fn work_through(&self, jobs: &mut [Job], pool: &Pool) {
        let mut queue: Vec<_> =
            jobs.iter_mut().filter(|job| matches!(job.state, State::Waiting)).collect();
        // The longest go first, so that no core is left alone with one at the end.
        queue.sort_by_key(|job| std::cmp::Reverse(job.bytes));
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let workers = self.jobs.map_or(cores, usize::from).min(queue.len());
        let threads = if self.jobs.is_some() { 1 } else { cores / workers.max(1) };

        let bytes = queue.iter().map(|job| job.bytes).sum();
        let bar = progress_bar(bytes, "{wide_bar} {msg} recordings, {eta} left")
            .with_message(format!("0/{}", queue.len()));
        bar.enable_steady_tick(std::time::Duration::from_millis(250));
        let (total, ended) = (queue.len(), Mutex::new(0));
        let queue = Mutex::new(queue.into_iter());
        let next = || queue.lock().ok()?.next().filter(|_| !pool.is_stopped());
        let own_cores = cores::share_out(workers);
        let work = |worker: usize| {
            if let Some(core) = own_cores.get(worker) {
                os::stay_on_core(*core);
            }
            while let Some(job) = next() {
                job.state = pool.run(job, threads);
                bar.suspend(|| job.complain_if_failed());
                bar.inc(job.bytes);
                if let Ok(mut ended) = ended.lock() {
                    *ended += 1;
                    bar.set_message(format!("{ended}/{total}"));
                }
            }
        };
        std::thread::scope(|scope| {
            (0..workers).for_each(|worker| drop(scope.spawn(move || work(worker))))
        });
        bar.finish_and_clear();
    }
}
