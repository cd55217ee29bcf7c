//! Reloading: a changed file is loaded, checked and tried off the data path, and only then
//! installed. If any of that fails, the run goes on as it was.

mod event;
mod reversal;
mod watch;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, select};
pub(crate) use event::hashes_in_brief;
use watch::{Stamps, Watcher};

use crate::plan::{Running, attempt};
use crate::plugins::Host;
use crate::run::{Life, Rank, Reload, Shared, Tasks, install, make_folders};
use crate::{Plan, Problems, Registry, hash};

/// Nearly every node has switched this long after a reload.
const USUAL_SWITCH: Duration = Duration::from_millis(20);

pub(crate) struct Reloader {
    /// The libraries that are running.
    registry: Registry,
    /// The newest version of each library that loads, which a refused plan may have kept out.
    candidate: Registry,
    /// The graph's files and those that its nodes name, in the last accepted and the last tried form.
    accepted_files: Vec<PathBuf>,
    files: Vec<PathBuf>,
    stamps: Stamps,
    /// The hashes of the accepted files.
    hashes: HashMap<PathBuf, String>,
    /// Whether the last word on a change was a refusal.
    has_refused: bool,
}

impl Reloader {
    pub fn new(registry: Registry, files: Vec<PathBuf>) -> Self {
        let stamps = Stamps::of(files.iter().cloned().chain(registry.files()));
        let (candidate, accepted_files) = (registry.clone(), files.clone());
        Self {
            registry,
            candidate,
            accepted_files,
            hashes: hashes_of(&files),
            files,
            stamps,
            has_refused: false,
        }
    }

    /// Watches on a thread of its own, until the result is dropped.
    pub fn spawn(mut self, shared: Arc<Shared>, tasks: Tasks) -> Sender<()> {
        let (keep_going, stop) = crossbeam_channel::bounded(0);
        let own = shared.clone();
        let thread = std::thread::Builder::new().name("reloader".into()).stack_size(8 << 20);
        if let Err(error) = thread.spawn(move || self.watch(&own, tasks, &stop)) {
            shared.hub.warn("", format!("changed files will not be reloaded: {error}"));
        }
        keep_going
    }

    fn watch(&mut self, shared: &Arc<Shared>, mut tasks: Tasks, stop: &Receiver<()>) {
        let mut watcher = Watcher::new();
        watcher.problem().into_iter().for_each(|text| shared.hub.warn("", text));
        loop {
            watcher.aim_at(self.stamps.files(), self.registry.path());
            let look = || Stamps::of(self.files.iter().cloned().chain(self.registry.files()));
            let Some(stamps) = watcher.next(&self.stamps, look, stop) else { return };
            let changed = stamps.changed_since(&self.stamps);
            self.stamps.extend(stamps);
            let Some(leftovers) = self.reload(&changed, shared, &mut tasks) else { continue };
            // The channel closes when the last node has switched. Waiting on it at once would have
            // each switch wake this thread, which may then take the worker's core.
            std::thread::sleep(USUAL_SWITCH);
            while select! { recv(leftovers) -> host => host.is_ok(), recv(stop) -> _ => return } {}
        }
    }

    fn refuse(&mut self, file: &PathBuf, cause: &str, shared: &Shared) {
        self.has_refused = true;
        let old = self.registry.hash_of(file).or(self.hashes.get(file).map(String::as_str));
        let new = hash::of_file(file).ok();
        shared.hub.post(
            event::refusal(file, (old, new.as_deref()), cause, shared.position()),
            None,
            None,
        );
    }

    /// One transaction. If it is installed, gives the instances that it replaces, as they come.
    fn reload(
        &mut self,
        changed: &[PathBuf],
        shared: &Arc<Shared>,
        tasks: &mut Tasks,
    ) -> Option<Receiver<Host>> {
        let mut usable = Vec::new();
        for file in changed {
            match if self.files.contains(file) { Ok(()) } else { self.candidate.refresh(file) } {
                Ok(()) => usable.push(file),
                Err(problem) => self.refuse(file, &problem.message, shared),
            }
        }
        let culprit = usable.first()?;
        let (plan, hosts) = self
            .prepare(shared, tasks)
            .map_err(|problems| self.refuse(culprit, &problems.in_brief(), shared))
            .ok()?;
        if !shared.hold_open() {
            return None;
        }
        for (node, _) in plan.nodes.iter().zip(&hosts).filter(|(_, host)| host.is_some()) {
            node.reply.warnings.iter().for_each(|text| shared.hub.warn(&node.id, text.clone()));
        }
        let is_same = hosts.len() == tasks.len() && hosts.iter().all(Option::is_none);
        if std::mem::take(&mut self.has_refused) && is_same {
            let hash = hash::of_file(culprit).ok();
            shared.hub.post(
                event::restoration(culprit, hash.as_deref(), shared.position()),
                None,
                None,
            );
        }
        let (old_plan, plan) = (shared.plan(), Arc::new(plan));
        let describe = |old: Option<&_>, new: Option<&_>| {
            event::for_node((old, new), (&old_plan, &plan), shared.position())
        };
        let (leftovers, replaced) = crossbeam_channel::unbounded();
        *tasks =
            install(shared, &plan, hosts, tasks, Some(Reload { describe: &describe, leftovers }));
        shared.leave_rank(Rank::Ordinary);
        (self.registry, self.hashes) = (self.candidate.clone(), hashes_of(&self.accepted_files));
        Some(replaced)
    }

    /// Plans the graph as its files now have it, and tries the code and the files that are new.
    fn prepare(
        &mut self,
        shared: &Shared,
        tasks: &Tasks,
    ) -> Result<(Plan, Vec<Option<Host>>), Problems> {
        let (nodes, failed, finished) = Default::default();
        let mut running = Running { run: &shared.run, nodes, failed, finished };
        for (id, task) in tasks {
            let station = task.station();
            running.nodes.insert(id.clone(), station.node.clone());
            running.failed.extend((station.life == Life::Failed).then(|| id.clone()));
            running.finished.extend(station.is_finishing.then(|| id.clone()));
        }
        let attempt = attempt(&shared.settings, &self.candidate, Some(&running));
        if attempt.outcome.is_ok() {
            self.accepted_files.clear();
        }
        // Files that only a refused graph names are watched too: mending one of them mends it.
        self.files = self.accepted_files.iter().chain(&attempt.files).cloned().collect();
        if attempt.outcome.is_ok() {
            self.accepted_files = attempt.files;
        }
        self.stamps.note(&self.files);
        let (plan, hosts) = attempt.outcome?;
        reversal::check(&running, &plan)?;
        make_folders(plan.nodes.iter().flat_map(|node| &node.writes))?;
        Ok((plan, hosts))
    }
}

fn hashes_of(files: &[PathBuf]) -> HashMap<PathBuf, String> {
    files.iter().filter_map(|file| Some((file.clone(), hash::of_file(file).ok()?))).collect()
}
