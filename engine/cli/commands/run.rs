//! `saltus run`

use std::path::{Path, PathBuf};

use saltus_engine::{Graph, Problem, Speed};
use saltus_monitor::Monitor;
use saltus_sdk::Time;

use crate::failure::{Failure, Outcome};
use crate::options::{GraphOptions, is_recording, shell_word};
use crate::{console, ending, summary};

const START_PARAM: &str = "file_source.start_s";
const TOKEN_VARIABLE: &str = "SALTUS_MONITOR_TOKEN";

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    pub graph: GraphOptions,
    #[command(flatten)]
    pub options: RunOptions,
    /// Begin this far into the recording; times then count from there
    ///
    /// It is short for --set file_source.start_s=SECONDS.
    #[arg(long, value_name = "SECONDS")]
    pub start: Option<f64>,
    /// Taken only to say what to type instead.
    #[arg(hide = true)]
    pub stray: Vec<String>,
}

#[derive(clap::Args)]
pub struct RunOptions {
    /// The folder for results [default: out/GRAPH-DATE-TIME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Seconds of signal a second [default: max for files, 1 otherwise]
    #[arg(long, value_name = "N|max", value_parser = speed)]
    pub speed: Option<Speed>,
    /// Stop after this much signal
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    pub duration: Option<f64>,
    /// The number of workers [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub threads: Option<u16>,
    /// Serve the live page on PORT (loopback) or HOST:PORT
    ///
    /// Port 0 takes a free one. Any address but loopback demands a token: the one in
    /// SALTUS_MONITOR_TOKEN, or else a random one, which is printed in the page's link.
    #[arg(long, value_name = "ADDRESS")]
    pub monitor: Option<String>,
    /// Without an address, serve the page on a free loopback port if there is one.
    #[arg(skip)]
    pub offers_monitor: bool,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number| (1e-6..1e9).contains(number)).ok_or("give a number above 0")
}

fn speed(text: &str) -> Result<Speed, &'static str> {
    match text {
        "max" => Ok(Speed::Max),
        _ => positive(text).map(Speed::Times).map_err(|_| "give a number above 0, or `max`"),
    }
}

fn serve(address: &str, graph: &Graph) -> Result<Monitor, Problem> {
    let token = std::env::var_os(TOKEN_VARIABLE).map(|token| token.to_string_lossy().into());
    let monitor = Monitor::start(address, token, graph.handle()).map_err(|error| {
        Problem::new(format!("cannot serve the monitor on `{address}`: {error}"))
    })?;
    say!("monitor: {}", monitor.link());
    if monitor.is_public() {
        summary::warn("", "other machines can reach the monitor, and its traffic is not encrypted");
    }
    Ok(monitor)
}

impl RunOptions {
    fn start_monitor(&self, graph: &Graph) -> Outcome<Option<Monitor>> {
        let is_paced = graph.plan().run.is_paced();
        Ok(match &self.monitor {
            Some(address) => {
                if !is_paced {
                    summary::warn("", "this run goes at full speed; to watch it, add `--speed 1`");
                }
                Some(serve(address, graph)?)
            }
            None if self.offers_monitor => {
                serve("0", graph).inspect_err(|problem| summary::warn("", &problem.message)).ok()
            }
            None => None,
        })
    }
}

impl Run {
    /// A folder that no earlier run has used.
    fn new_out_dir(&self) -> PathBuf {
        let name = self.graph.graph.file_stem().unwrap_or_default().to_string_lossy();
        let name = name.trim_start_matches("saltus:");
        let base = format!(
            "out/{name}-{}",
            saltus_sdk::jiff::ZonedDateTime::now().strftime("%Y%m%d-%H%M%S")
        );
        let numbered = (2..).map(|number| format!("{base}-{number}"));
        let mut candidates = std::iter::once(base.clone()).chain(numbered).map(PathBuf::from);
        candidates.find(|folder| !folder.exists()).unwrap_or_default()
    }

    /// The command that was probably meant by one with words after the graph.
    fn meant_command(&self) -> String {
        let first = self.graph.graph.to_string_lossy();
        let mut words: Vec<_> =
            [&*first].into_iter().chain(self.stray.iter().map(|w| &**w)).collect();
        if is_recording(&self.graph.graph) {
            let graph =
                words.iter().position(|word| !is_recording(word.as_ref()) && !word.contains('='));
            let graph = graph.map_or("absence", |position| words.remove(position));
            words.insert(0, graph);
        }
        let is_var = |word: &&str| word.contains('=') && !Path::new(word).exists();
        let (vars, files): (Vec<&str>, _) = words[1..].iter().copied().partition(is_var);
        let (command, inputs) = match files[..] {
            [] => ("run", String::new()),
            [file] if !Path::new(file).is_dir() => {
                ("run", format!(" --set {}", shell_word(&format!("input={file}"))))
            }
            _ => {
                let files: Vec<_> = files.iter().map(|file| shell_word(file)).collect();
                ("batch", format!(" {} --out results", files.join(" ")))
            }
        };
        let vars: String = vars.iter().map(|var| format!(" --set {}", shell_word(var))).collect();
        format!("saltus {command} {}{inputs}{vars}", shell_word(words[0]))
    }

    pub fn run(self) -> Outcome {
        console::detach();
        if let Some(word) = self.stray.first() {
            let problem =
                Problem::new(format!("`run` takes only a graph, but `{word}` follows it"));
            return Err(problem.help(format!("type: {}", self.meant_command())).into());
        }
        let out_dir = self.options.out.clone().unwrap_or_else(|| self.new_out_dir());
        let (mut settings, _shipped) = self.graph.settings(&out_dir)?;
        settings.vars.extend(self.start.map(|start| (START_PARAM.into(), start.to_string())));
        settings.speed = self.options.speed.unwrap_or_default();
        settings.duration = self.options.duration.map(Time::from_seconds);
        settings.threads = self.options.threads.map(usize::from);
        let graph = Graph::load(settings, self.graph.plugins.registry()?)?;
        let (handle, stopper) = (graph.handle(), graph.handle());
        let messages = handle.subscribe();
        ending::on_request_to_end(move || stopper.stop())?;
        let _monitor = self.options.start_monitor(&graph)?;
        let running = graph.start()?;
        let counts = summary::follow(&handle, &messages);
        let stats = running.wait();
        summary::conclude(&stats, &counts, &out_dir);
        if !stats.failed {
            return Ok(());
        }
        let errors = stats
            .nodes
            .iter()
            .filter_map(|(id, node)| Some(format!("node `{id}` failed: {}", node.error.as_ref()?)));
        let errors: Vec<_> = errors.collect();
        Err(Failure::Failed(if errors.is_empty() {
            "results were lost; see above".into()
        } else {
            errors.join("\n       ")
        }))
    }
}
