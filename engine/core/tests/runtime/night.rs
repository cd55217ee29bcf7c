//! A live run in this process, on a manual clock, with simulated devices.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use saltus_engine::{
    Clock, Fallback, Graph, Handle, Message, Receiver, Registry, Running, Settings, Stats,
};
use saltus_sdk::Event;
use saltus_sdk::prelude::Harness;
use saltus_test_support::Workspace;

use crate::nodes::{RATE_HZ, Stage, stage_of};

const TICK: Duration = Duration::from_millis(100);
const ROWS_A_TICK: u64 = RATE_HZ as u64 / 10;

/// A device's row for each count of rows, or nothing for one that is lost.
pub type Signal = Box<dyn FnMut(u64) -> Option<Vec<f32>>>;

/// Counts from 1, so that no sample is like the zeros that fill a gap.
pub fn counting(offset: u64) -> Signal {
    Box::new(move |count| Some(vec![(offset + count + 1) as f32]))
}

/// The first `count` seeds, or those that `SALTUS_SEEDS=100..2000` names.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("SALTUS_SEEDS") else { return 0..count };
    let (first, end) = range.split_once("..").expect("a range such as 100..2000");
    first.parse().unwrap()..end.parse().unwrap()
}

struct Sampler {
    signal: Signal,
    count: u64,
    is_silent: bool,
}

pub struct Night {
    pub folder: Workspace,
    /// Where the results are.
    pub out: PathBuf,
    pub handle: Handle,
    clock: Clock,
    running: Option<Running>,
    stage: Arc<Mutex<Stage>>,
    samplers: BTreeMap<String, Sampler>,
    messages: Receiver<Message>,
    events: Vec<Event>,
    warnings: Vec<String>,
}

/// The limit only keeps a broken engine from hanging the test.
#[track_caller]
fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(300);
    while !is_so() {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_micros(200));
    }
}

fn graph_text(nodes: &str) -> String {
    let lines: Vec<_> = nodes.lines().map(|line| format!("  {}\n", line.trim())).collect();
    format!("version: 1\nnodes:\n{}", lines.concat())
}

pub fn load(folder: &Workspace, nodes: &str, clock: Clock) -> Graph {
    let mut settings =
        Settings::new(folder.write("graph.yaml", graph_text(nodes)), folder.path("out"));
    settings.clock = clock;
    settings.threads = Some(2);
    let log = Fallback { node_type: "event_log".into(), writes: "events.jsonl".into() };
    settings.fallbacks.push(log);
    let plugins = [&crate::nodes::PLUGIN, &saltus_files::PLUGIN, &saltus_test_fixtures::PLUGIN];
    Graph::load(settings, Registry::new(&plugins, &[]).unwrap()).unwrap_or_else(|e| panic!("{e}"))
}

impl Night {
    /// `nodes` are the lines under `nodes:`.
    pub fn start<S: Into<String>>(
        nodes: &str,
        devices: impl IntoIterator<Item = (S, Signal)>,
    ) -> Self {
        let (folder, clock) = (Workspace::new(), Clock::manual());
        let graph = load(&folder, nodes, clock.clone());
        let (handle, stage) = (graph.handle(), stage_of(&graph.plan().run));
        let mut samplers = BTreeMap::new();
        for (name, signal) in devices {
            let name = name.into();
            stage.lock().unwrap().devices.entry(name.clone()).or_default();
            samplers.insert(name, Sampler { signal, count: 0, is_silent: false });
        }
        let sources = graph.plan().nodes.iter().filter(|node| node.reply.device.is_some()).count();
        let night = Self {
            out: folder.path("out"),
            messages: handle.subscribe(),
            running: Some(graph.start().unwrap()),
            events: Vec::new(),
            warnings: Vec::new(),
            folder,
            handle,
            clock,
            stage,
            samplers,
        };
        let open = || night.stage().devices.values().filter(|device| device.is_open).count();
        wait_until("the devices to be opened", || open() == sources);
        night
    }

    pub fn stage(&self) -> MutexGuard<'_, Stage> {
        self.stage.lock().unwrap()
    }

    pub fn save(&self, nodes: &str) {
        let draft = self.folder.write("draft", graph_text(nodes));
        std::fs::rename(draft, self.folder.path("graph.yaml")).unwrap();
    }

    /// A silent device makes no rows, as if its time stood still.
    pub fn set_silent(&mut self, device: &str, is_silent: bool) {
        self.samplers.get_mut(device).unwrap().is_silent = is_silent;
    }

    pub fn set_signal(&mut self, device: &str, signal: Signal) {
        self.samplers.get_mut(device).unwrap().signal = signal;
    }

    /// The rows that a device has made, lost ones included.
    pub fn count(&self, device: &str) -> u64 {
        self.samplers[device].count
    }

    /// Has the devices make a tick's rows. One that is closed keeps them for whoever opens it next,
    /// unless it has never been open.
    fn sample(&mut self) {
        let mut stage = self.stage.lock().unwrap();
        for (name, sampler) in &mut self.samplers {
            let device = stage.devices.get_mut(name).unwrap();
            if !sampler.is_silent && (device.is_open || sampler.count > 0) {
                let counts = sampler.count..sampler.count + ROWS_A_TICK;
                device.buffer.extend(counts.map(&mut sampler.signal));
                sampler.count += ROWS_A_TICK;
            }
        }
    }

    /// Lets a tenth of a second pass, and gives the sources the time to read it.
    fn tick(&mut self) {
        self.sample();
        self.clock.advance(TICK);
        let is_read = || {
            let stage = self.stage();
            !stage.stuck.is_empty()
                || stage.devices.values().all(|d| !d.is_open || d.buffer.is_empty())
        };
        // A source that found nothing, or that has failed, pauses by the clock.
        for _ in 0..50 {
            if is_read() {
                break;
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        for message in self.messages.try_iter() {
            match message {
                Message::Event(event) => self.events.push(event),
                Message::Warning(_, text) => self.warnings.push(text),
                _ => {}
            }
        }
    }

    pub fn pass(&mut self, seconds: f64) {
        (0..(seconds * 10.0).round() as u64).for_each(|_| self.tick());
    }

    /// The whole program stands still, while the devices go on.
    pub fn stall(&mut self, seconds: u64) {
        (0..10 * seconds).for_each(|_| self.sample());
        self.clock.jump(Duration::from_secs(seconds));
    }

    /// Lets time pass until something is so.
    #[track_caller]
    pub fn until(&mut self, what: &str, mut is_so: impl FnMut(&Self) -> bool) {
        wait_until(what, || {
            is_so(self) || {
                self.tick();
                // The longer it takes, the more of the machine's time each tick leaves the engine.
                std::thread::sleep(Duration::from_millis(
                    self.handle.position().seconds() as u64 / 4,
                ));
                false
            }
        });
    }

    /// Saves, and waits for the `reload` event about a node.
    #[track_caller]
    pub fn reload(&mut self, nodes: &str, node: &str) -> Event {
        let of_node = |night: &Self| {
            night
                .events_of("reload")
                .filter(|event| event.node == node)
                .cloned()
                .collect::<Vec<_>>()
        };
        let before = of_node(self).len();
        self.save(nodes);
        self.until("the reload", |night| of_node(night).len() > before);
        of_node(self).remove(before)
    }

    pub fn events_of(&self, kind: &str) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(move |event| event.kind == kind)
    }

    pub fn has_warned(&self, text: &str) -> bool {
        self.warnings.iter().any(|warning| warning.contains(text))
    }

    pub fn rename_results(&mut self, name: &str) {
        std::fs::rename(&self.out, self.folder.path(name)).unwrap();
        self.out = self.folder.path(name);
    }

    pub fn stop(&mut self) -> Stats {
        self.samplers.values_mut().for_each(|sampler| sampler.is_silent = true);
        self.handle.stop();
        self.until("the end", |night| night.handle.is_over());
        let stats = self.running.take().unwrap().wait();
        self.tick();
        stats
    }

    /// The EDF files among the results, wherever their folder has gone, by name.
    pub fn recordings(&self) -> Vec<Recording> {
        let folders = self.folder.path("").read_dir().unwrap().map(|entry| entry.unwrap().path());
        let files = folders.filter_map(|folder| folder.read_dir().ok()).flatten();
        let mut paths: Vec<_> = files.map(|entry| entry.unwrap().path()).collect();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "edf"));
        paths.sort_by_key(|path| path.file_name().unwrap().to_owned());
        paths.iter().map(|path| Recording::read(path)).collect()
    }

    /// The samples of all recordings, one after the other.
    pub fn recorded(&self) -> Vec<u64> {
        self.recordings().iter().flat_map(|file| &file.samples).map(|value| *value as u64).collect()
    }
}

#[derive(Debug)]
pub struct Recording {
    pub name: String,
    /// Without what fills gaps.
    pub samples: Vec<f32>,
    pub annotations: Vec<String>,
}

impl Recording {
    fn read(path: &Path) -> Self {
        let source = Harness::of(&saltus_files::PLUGIN, "file_source").param("path", path);
        let mut source = source.start().unwrap();
        source.run().unwrap();
        let mut samples = source.output("signal").values.clone();
        samples.retain(|value| value.is_finite() && *value != 0.0);
        let reader = saltus_edf::Reader::open(path).unwrap();
        let annotations = reader.annotations().iter().map(|note| note.text.clone()).collect();
        Self { name: path.file_name().unwrap().to_str().unwrap().into(), samples, annotations }
    }
}
