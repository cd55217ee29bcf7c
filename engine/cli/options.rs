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
    ///
    /// With a dot it sets a parameter: NODE.PARAM=VALUE for one node, or TYPE.PARAM=VALUE for every
    /// node of a type. A list is written a,b or [a, b].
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

/// The text as one word of a shell's command.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "=/._-+:,@".contains(c);
    if text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// Whether a path is named like a recording, and is no graph that happens to be named so.
pub fn is_recording(path: &Path) -> bool {
    const ENDINGS: [&str; 9] = ["edf", "bdf", "rec", "vhdr", "eeg", "xdf", "txt", "csv", "tsv"];
    const LONGEST_GRAPH: u64 = 4 << 20;
    let ending = path.extension().unwrap_or_default();
    let may_be_graph = || {
        path.metadata().is_ok_and(|file| file.is_file() && file.len() <= LONGEST_GRAPH)
            && std::fs::read(path).is_ok_and(|bytes| {
                // Without its zeros, UTF-16 reads like this too.
                let text = String::from_utf8_lossy(&bytes).replace('\0', "");
                text.contains("version") && text.contains("nodes")
            })
    };
    ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known)) && !may_be_graph()
}

impl GraphOptions {
    /// The engine's settings. The shipped files must be kept for as long as they are used.
    pub fn settings(&self, out_dir: &Path) -> Outcome<(Settings, Unpacked)> {
        let shipped = Unpacked::graphs()?;
        let name = self.graph.to_string_lossy();
        let graph = if let Some(file) = name.strip_prefix(shipped::PREFIX) {
            shipped.path.join(file)
        } else if is_recording(&self.graph) {
            let problem = Problem::new(format!("`{name}` is not a graph; is it a recording?"));
            return Err(problem.help(format!(
                "name a graph first: saltus run absence --set {}\n        \
                 `saltus graph` lists the others, and `saltus inspect` shows what is in a recording",
                shell_word(&format!("input={name}"))
            )).into());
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
