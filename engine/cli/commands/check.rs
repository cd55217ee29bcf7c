//! `saltus check`

use std::path::Path;

use saltus_engine::Graph;

use crate::failure::Outcome;
use crate::options::GraphOptions;
use crate::summary::warn;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    graph: GraphOptions,
}

impl Check {
    pub fn run(self) -> Outcome {
        let (mut settings, _shipped) = self.graph.settings(Path::new("out"))?;
        settings.checking = true;
        let registry = self.graph.plugins.registry()?;
        registry.warnings().iter().for_each(|text| warn("", text));
        let plan = Graph::load(settings, registry)?.plan();
        for node in &plan.nodes {
            node.reply.warnings.iter().for_each(|text| warn(&node.id, text));
        }
        let edges: usize = plan.nodes.iter().map(|node| node.wires.len()).sum();
        say!("{}: ok, {} nodes and {edges} edges", self.graph.graph.display(), plan.nodes.len());
        Ok(())
    }
}
