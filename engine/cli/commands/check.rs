//! `saltus check`

use std::path::Path;

use saltus_engine::Graph;

use crate::drawing;
use crate::failure::Outcome;
use crate::options::GraphOptions;
use crate::summary::warn;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    graph: GraphOptions,
    /// Print every node with its parameters, and every edge with its rate and shape
    #[arg(long, group = "view")]
    flat: bool,
    /// Print the graph as a Mermaid flowchart
    #[arg(long, group = "view")]
    mermaid: bool,
    /// Print the graph in Graphviz's DOT
    #[arg(long, group = "view")]
    dot: bool,
}

impl Check {
    pub fn run(self) -> Outcome {
        let (mut settings, _shipped) = self.graph.settings(Path::new("out"))?;
        settings.checking = true;
        let registry = self.graph.plugins.registry()?;
        registry.warnings().iter().for_each(|text| warn("", text));
        let plan = Graph::load(settings, registry)?.plan();
        plan.warnings.iter().for_each(|(node, text)| warn(node, text));
        if self.mermaid || self.dot {
            say!("{}", if self.dot { drawing::dot(&plan) } else { drawing::mermaid(&plan) });
            return Ok(());
        }
        if self.flat {
            say!("{}\n", drawing::flat(&plan));
        }
        let edges: usize = plan.nodes.iter().map(|node| node.wires.len()).sum();
        say!("{}: ok, {} nodes and {edges} edges", self.graph.graph.display(), plan.nodes.len());
        Ok(())
    }
}
