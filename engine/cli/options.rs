//! The options that name a graph, which several commands take.

use std::path::{Path, PathBuf};

use saltus_engine::{Fallback, Problem, Settings};

use crate::failure::Outcome;
use crate::plugins::PluginOptions;
use crate::shipped::{self, Unpacked};

#[derive(clap::Args, Clone, Default)]
pub struct GraphOptions {
    /// A graph file, or the name of a shipped graph
    #[arg(long_help = graph_help())]
    pub graph: PathBuf,
    /// Give one of the graph's vars a value
    #[arg(long, value_name = "VAR=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    #[command(flatten)]
    pub plugins: PluginOptions,
}

fn graph_help() -> String {
    format!("A graph file, or a shipped graph: {}", shipped::names().collect::<Vec<_>>().join(", "))
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as VAR=VALUE")?;
    Ok((name.into(), value.into()))
}

impl GraphOptions {
    /// The engine's settings. The shipped files must be kept for as long as they are used.
    pub fn settings(&self, out_dir: &Path) -> Outcome<(Settings, Unpacked)> {
        let shipped = Unpacked::graphs()?;
        let name = self.graph.to_string_lossy();
        let graph = if let Some(file) = name.strip_prefix("saltus:") {
            shipped.path.join(file)
        } else if self.graph.is_file() {
            self.graph.clone()
        } else if shipped::names().any(|known| known == name) {
            shipped.path.join(format!("{name}.yaml"))
        } else {
            let problem = Problem::new(format!("`{name}` is neither a file nor a shipped graph"));
            return Err(problem.suggest(&name, shipped::names()).into());
        };
        let mut settings = Settings::new(graph, out_dir);
        (settings.vars, settings.shipped_dir) = (self.set.clone(), Some(shipped.path.clone()));
        settings
            .fallbacks
            .push(Fallback { node_type: "event_log".into(), writes: "events.jsonl".into() });
        Ok((settings, shipped))
    }
}
