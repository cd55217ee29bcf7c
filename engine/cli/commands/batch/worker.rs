//! The child process that runs one recording. Unlike `saltus run`, it does not stop gracefully, so
//! a receipt always stands for the whole recording.

use std::path::PathBuf;

use saltus_engine::{Graph, Message, Problem, Speed};

use super::INPUT_VAR;
use super::receipt::{Receipt, Stamp, method};
use crate::failure::{Failure, Outcome};
use crate::options::GraphOptions;

#[derive(clap::Args)]
pub struct BatchWorker {
    #[command(flatten)]
    graph: GraphOptions,
    #[arg(long)]
    input: PathBuf,
    #[arg(long)]
    out: PathBuf,
    #[arg(long)]
    threads: usize,
}

impl BatchWorker {
    pub fn run(self) -> Outcome {
        crate::job::attach()?;
        let input = Stamp::of(&self.input).map_err(Failure::Failed)?;
        let (mut settings, _shipped) = self.graph.settings(&self.out)?;
        (settings.speed, settings.threads) = (Speed::Max, Some(self.threads));
        let settings = settings.set(INPUT_VAR, &input.path);
        let graph = Graph::load(settings, self.graph.plugins.registry()?).map_err(|problems| {
            let causes = problems.iter().map(|problem| match &problem.help {
                Some(help) => format!("{} ({help})", problem.message),
                None => problem.message.clone(),
            });
            Problem::new(causes.collect::<Vec<_>>().join("; "))
        })?;
        super::refuse_devices(&graph.plan())?;
        let mut receipt = Receipt::new(input, method(&graph.plan()));
        let messages = graph.handle().subscribe();
        let running = graph.start()?;
        for message in messages {
            match message {
                Message::Event(event) if event.is_first() => {
                    *receipt.events.entry(event.kind.clone()).or_default() += 1;
                }
                _ => {}
            }
        }
        let stats = running.wait();
        receipt.signal_s = stats.signal_s;
        receipt.warnings = stats.warnings.iter().map(|warning| warning.text.clone()).collect();
        if stats.failed {
            let errors = stats.nodes.iter().filter_map(|(id, node)| {
                Some(format!("node `{id}` failed: {}", node.error.as_ref()?))
            });
            let causes: Vec<_> = errors.chain(receipt.warnings).collect();
            return Err(Failure::Failed(causes.join("; ")));
        }
        let unwritten = |error| Failure::Failed(format!("cannot write the receipt: {error}"));
        receipt.write(&self.out).map_err(unwritten)
    }
}
