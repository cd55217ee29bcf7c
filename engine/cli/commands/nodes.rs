//! `saltus nodes`

use saltus_engine::Problem;
use serde_json::json;

use crate::console::one_line;
use crate::failure::Outcome;
use crate::plugins::PluginOptions;
use crate::reference::{markdown, terminal};
use crate::summary::warn;

#[derive(clap::Args)]
pub struct Nodes {
    /// The type to describe
    #[arg(value_name = "TYPE")]
    node_type: Option<String>,
    /// Print the declarations as JSON
    #[arg(long)]
    json: bool,
    /// Print the reference page of all types
    #[arg(long, conflicts_with_all = ["json", "node_type"])]
    markdown: bool,
    #[command(flatten)]
    plugins: PluginOptions,
}

impl Nodes {
    pub fn run(self) -> Outcome {
        let registry = self.plugins.registry()?;
        registry.warnings().iter().for_each(|text| warn("", text));
        let types = registry.types();
        let nodes = || types.iter().map(|(_, node)| *node);
        if let Some(name) = &self.node_type {
            let known = nodes().map(|node| node.name.as_str());
            let unknown =
                || Problem::new(format!("unknown node type `{name}`")).suggest(name, known);
            let (library, node) = registry.find(name).ok_or_else(unknown)?;
            match self.json {
                true => say!("{:#}", json!(node)),
                false => say!("{}", terminal::describe(library, node)),
            }
        } else if self.json {
            say!("{:#}", json!(nodes().collect::<Vec<_>>()));
        } else if self.markdown {
            let types = types.iter().map(|(library, node)| (&*library.manifest.name, *node));
            say!("{}", markdown::page(&types.collect::<Vec<_>>()));
        } else {
            let width = nodes().map(|node| node.name.len()).max().unwrap_or(0);
            nodes().for_each(|node| say!("{:width$}  {}", node.name, one_line(node.summary())));
        }
        Ok(())
    }
}
