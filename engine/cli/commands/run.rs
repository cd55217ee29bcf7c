//! `saltus run`

use std::path::PathBuf;

use saltus_engine::{Graph, Speed};
use saltus_sdk::Time;

use crate::failure::{Failure, Outcome};
use crate::options::GraphOptions;
use crate::{signals, summary};

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    pub graph: GraphOptions,
    #[command(flatten)]
    pub options: RunOptions,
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

    pub fn run(self) -> Outcome {
        let out_dir = self.options.out.clone().unwrap_or_else(|| self.new_out_dir());
        let (mut settings, _shipped) = self.graph.settings(&out_dir)?;
        settings.speed = self.options.speed.unwrap_or_default();
        settings.duration = self.options.duration.map(Time::from_seconds);
        settings.threads = self.options.threads.map(usize::from);
        let graph = Graph::load(settings, self.graph.plugins.registry()?)?;
        let (handle, stopper) = (graph.handle(), graph.handle());
        let messages = handle.subscribe();
        signals::on_request_to_end(move || stopper.stop())?;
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
