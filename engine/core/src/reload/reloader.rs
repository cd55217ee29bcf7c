//! Takes each save from its first sign to the last node's swap.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use saltus_sdk::Error;

use super::Sources;
use super::candidate::Candidate;
use super::device_trial::DeviceTrial;
use super::event::{self, Reload};
use super::watch::{POLL, Stamps, Watcher};
use crate::clock::Moment;
use crate::plugins::Host;
use crate::runtime::events::Origin;
use crate::runtime::scheduler::Task;
use crate::runtime::supervisor::survive;
use crate::runtime::{Installation, Runtime, Swaps};
use crate::{PlannedNode, hash};

/// How long files must stay as they are before they are read.
const QUIET: Duration = Duration::from_millis(40);
/// The same for a save that takes something away. It may be half written, or a slip of the finger.
const QUIET_BEFORE_REMOVAL: Duration = Duration::from_secs(4);
/// How long a source's new device may take to deliver its first samples.
const DEVICE_TIMEOUT: Duration = Duration::from_secs(65);
/// How long later saves wait for a node's swap, unless they touch that node.
const SWAP_TIMEOUT: Duration = Duration::from_secs(5);
/// How often trials and swaps are looked at. If they woke this thread instead, it might take the
/// core from the worker that is making the swap.
const LOOK: Duration = Duration::from_millis(20);

/// Where the latest save is. A newer save takes the place of one that has not reached `Swapping`.
enum Save {
    None,
    /// The files have been in this state since then.
    Settling {
        stamps: Stamps,
        since: Moment,
    },
    /// It takes something away, and is taken if the files stay as they are for long enough.
    Standing,
    /// It touches a node that has yet to make an earlier change.
    Queued,
    /// Its sources are opening their new devices, each by its position in the plan.
    Trying {
        candidate: Candidate,
        trials: Vec<(usize, DeviceTrial)>,
        deadline: Moment,
    },
    /// It is installed, and the changed nodes are making their way to their swaps.
    Swapping {
        deadline: Moment,
    },
}

pub(crate) struct Reloader {
    runtime: Arc<Runtime>,
    sources: Sources,
    /// The changed file that the latest save is told under, until that save is taken or refused.
    changed_file: Option<PathBuf>,
    /// When the files were last read.
    read_at: Moment,
    /// Whether the last word on a save was a refusal.
    has_refused: bool,
    /// The tasks that have a change to make.
    swapping: Vec<Arc<Task>>,
    leftovers: (Sender<Host>, Receiver<Host>),
}

impl Reloader {
    /// Watches on a thread of its own, until the result is dropped.
    pub fn spawn(sources: Sources, runtime: Arc<Runtime>) -> Sender<()> {
        let (keep_going, stop) = crossbeam_channel::bounded(0);
        let context = runtime.context.clone();
        let reloader = Self {
            runtime,
            sources,
            changed_file: None,
            read_at: context.clock.now(),
            has_refused: false,
            swapping: Vec::new(),
            leftovers: crossbeam_channel::unbounded(),
        };
        let thread = std::thread::Builder::new().name("reloader".into()).stack_size(8 << 20);
        if let Err(error) = thread.spawn(move || reloader.watch(&stop)) {
            context.events.warn("", format!("changed files will not be reloaded: {error}"));
        }
        keep_going
    }

    fn watch(mut self, stop: &Receiver<()>) {
        let context = self.runtime.context.clone();
        let (mut watcher, mut save, mut told) = (Watcher::new(), Save::None, Vec::new());
        watcher.problem().into_iter().for_each(|text| context.events.warn("", text));
        loop {
            if matches!(save, Save::None | Save::Standing) {
                watcher.aim_at(self.sources.stamps.files(), self.sources.plugin_path());
            }
            save =
                survive("reloader", &context, &mut told, || self.step(save)).unwrap_or(Save::None);
            let due = match save {
                Save::None if self.swapping.is_empty() => context.clock.now() + POLL,
                Save::Settling { since, .. } => since + QUIET,
                _ => context.clock.now() + LOOK,
            };
            if !watcher.wait(context.clock.timeout_for(due), stop) {
                return;
            }
        }
    }

    fn step(&mut self, save: Save) -> Save {
        let now = self.runtime.context.clock.now();
        let was_swapping = !self.swapping.is_empty();
        self.swapping.retain(|task| task.node().swap.is_pending());
        if was_swapping && self.swapping.is_empty() {
            self.runtime.set_patience(&[&self.runtime.context.plan()]);
        }
        self.free_leftovers();
        if let Save::Swapping { deadline } = save {
            if !self.swapping.is_empty() && now < deadline {
                return save;
            }
            for task in &self.swapping {
                let id = task.node().planned.id.clone();
                self.warn(&id, "it is behind, and takes its change when it has caught up".into());
            }
        }
        let seen = self.sources.look();
        let has_changed = !seen.changed_since(&self.sources.stamps).is_empty();
        match save {
            Save::Settling { stamps, since } if stamps == seen && now < since + QUIET => {
                Save::Settling { stamps, since }
            }
            Save::Settling { stamps, .. } if stamps == seen => self.read(seen),
            _ if has_changed => Save::Settling { stamps: seen, since: now },
            Save::Standing if !self.has_stood() => save,
            Save::Queued if !self.swapping.is_empty() => save,
            Save::Settling { .. } | Save::Standing | Save::Queued => self.prepare(),
            Save::Trying { candidate, trials, deadline } => {
                self.follow_trials(candidate, trials, deadline)
            }
            Save::None | Save::Swapping { .. } => Save::None,
        }
    }

    /// Loads the libraries that have changed, and goes on if any change is left to take.
    fn read(&mut self, stamps: Stamps) -> Save {
        let changed = stamps.changed_since(&self.sources.stamps);
        self.sources.stamps.extend(stamps);
        self.read_at = self.runtime.context.clock.now();
        tracing::debug!(?changed, "reading a save");
        let mut usable = None;
        for file in changed {
            match self.sources.refresh(&file) {
                Ok(()) => usable = usable.or(Some(file)),
                Err(problem) => self.tell_of_refusal(&file, &problem.message),
            }
        }
        self.changed_file = usable.or(self.changed_file.take());
        self.prepare()
    }

    /// Whoever is writing the save has stood still too if the whole computer has.
    fn has_stood(&self) -> bool {
        let context = &self.runtime.context;
        context.stalls.has_waited(self.read_at, context.clock.now(), QUIET_BEFORE_REMOVAL)
    }

    fn prepare(&mut self) -> Save {
        let Some(file) = self.changed_file.clone() else { return Save::None };
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let mut candidate = match Candidate::plan(&self.runtime, &mut self.sources) {
            Ok(candidate) => candidate,
            Err(problems) => return self.refuse(&problems.in_brief()),
        };
        let context = &self.runtime.context;
        if let Some(id) = &candidate.busy_node {
            self.warn(
                "",
                format!("the save of {name} waits until node `{id}` has made its last change"),
            );
            return Save::Queued;
        } else if !candidate.losses.is_empty() && !self.has_stood() {
            let (losses, seconds) = (candidate.losses.join(", "), QUIET_BEFORE_REMOVAL.as_secs());
            self.warn("", format!("{name} removes {losses}, if it stays as it is for {seconds} s"));
            return Save::Standing;
        }
        let (deadline, at) = (context.clock.now() + DEVICE_TIMEOUT, context.pacing.position());
        let mut trials = Vec::new();
        for position in std::mem::take(&mut candidate.new_devices) {
            let node = candidate.plan.nodes[position].clone();
            let Some(created) = candidate.created[position].take() else { continue };
            match DeviceTrial::start(created.host, node.clone(), at) {
                Ok(trial) => trials.push((position, trial)),
                Err(error) => return self.refuse_device(&node, &error),
            }
        }
        self.follow_trials(candidate, trials, deadline)
    }

    fn follow_trials(
        &mut self,
        mut candidate: Candidate,
        trials: Vec<(usize, DeviceTrial)>,
        deadline: Moment,
    ) -> Save {
        let mut going_on = Vec::new();
        for (position, trial) in trials {
            let node = &candidate.plan.nodes[position];
            match trial.outcome() {
                Some(Ok(created)) => candidate.created[position] = Some(created),
                Some(Err(error)) => return self.refuse_device(node, &error),
                None if self.runtime.context.clock.now() < deadline => {
                    going_on.push((position, trial))
                }
                None => {
                    let text = format!("no sample came in {} s", DEVICE_TIMEOUT.as_secs());
                    return self.refuse_device(node, &Error::new(text));
                }
            }
        }
        if going_on.is_empty() {
            self.install(candidate)
        } else {
            Save::Trying { candidate, trials: going_on, deadline }
        }
    }

    fn install(&mut self, candidate: Candidate) -> Save {
        let runtime = self.runtime.clone();
        let (context, old_plan) = (&runtime.context, runtime.context.plan());
        let files = candidate.changed().flat_map(|node| &node.writes);
        if let Err(problem) = old_plan.folder.make_folders_for(files) {
            return self.refuse(&problem.message);
        }
        let (Some(file), Some(_hold)) = (self.changed_file.take(), context.shutdown.hold()) else {
            return Save::None;
        };
        for warning @ (id, text) in &candidate.plan.warnings {
            if !old_plan.warnings.contains(warning) || candidate.changed().any(|new| new.id == *id)
            {
                self.warn(id, text.clone());
            }
        }
        let at = context.pacing.position();
        let is_same = candidate.losses.is_empty() && candidate.changed().next().is_none();
        if std::mem::take(&mut self.has_refused) && is_same {
            let hash = hash::of_file(&file).ok();
            context.events.post(event::restoration(&file, hash.as_deref(), at), Origin::Run);
        }
        let Candidate { plan, created, .. } = candidate;
        let reload = Reload { old: &old_plan, new: &plan, at };
        let report = |old: &PlannedNode, new: &PlannedNode| reload.report(old, new);
        let swaps = Swaps { report: &report, leftovers: self.leftovers.0.clone() };
        let installation = Installation::new(&runtime, plan.clone(), created, Some(swaps));
        for (mut event, node) in reload.without_swap() {
            event.onset = installation.switch_of(&node.id).unwrap_or(at);
            context.events.post(event, Origin::Node(&node));
        }
        self.swapping.extend_from_slice(installation.changed());
        drop(installation);
        tracing::info!(hash = plan.hash, "installed a save");
        self.sources.accept();
        Save::Swapping { deadline: context.clock.now() + SWAP_TIMEOUT }
    }

    fn refuse_device(&mut self, node: &PlannedNode, error: &Error) -> Save {
        self.refuse(&format!("{}; the device that was open stays in use", error.about(&node.id)))
    }

    fn refuse(&mut self, cause: &str) -> Save {
        if let Some(file) = self.changed_file.take() {
            self.tell_of_refusal(&file, cause);
        }
        Save::None
    }

    fn tell_of_refusal(&mut self, file: &Path, cause: &str) {
        self.has_refused = true;
        let (context, new) = (&self.runtime.context, hash::of_file(file).ok());
        let hashes = (self.sources.running_hash(file), new.as_deref());
        let refusal = event::refusal(file, hashes, cause, context.pacing.position());
        context.events.post(refusal, Origin::Run);
    }

    fn warn(&self, node: &str, text: String) {
        self.runtime.context.events.warn(node, text);
    }

    /// On a thread of its own, since a plugin's destructor may block.
    fn free_leftovers(&self) {
        let hosts: Vec<_> = self.leftovers.1.try_iter().collect();
        if !hosts.is_empty() {
            // Without a thread they are freed here.
            let _ = std::thread::Builder::new().name("free".into()).spawn(move || drop(hosts));
        }
    }
}
