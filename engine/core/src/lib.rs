//! Loads, checks and runs Saltus graphs. The engine knows no node by name, and nothing about EEG.
//!
//! ```no_run
//! use saltus_engine::{Graph, Message, Registry, Settings};
//!
//! # fn main() -> Result<(), saltus_engine::Problems> {
//! saltus_engine::serve_if_child(&[]);
//! let registry = Registry::new(&[], &["plugins".into()])?;
//! let settings = Settings::new("monitor.yaml", "out").set("input", "night.edf");
//! let graph = Graph::load(settings, registry)?;
//! let messages = graph.handle().subscribe();
//! let run = graph.start()?;
//! for message in messages {
//!     if let Message::Event(event) = message {
//!         println!("{} at {} s", event.kind, event.onset.seconds());
//!     }
//! }
//! print!("{}", run.wait().table());
//! # Ok(())
//! # }
//! ```

mod diagnostic;
mod hash;
mod load;
#[doc(hidden)]
pub mod os;
mod plan;
mod plugins;
mod reload;
mod report;
mod run;

pub use crossbeam_channel::Receiver;
pub use diagnostic::{Place, Problem, Problems};
pub use load::GRAPH_VERSION;
pub use plan::{Fallback, Journal, Plan, PlannedNode, PortId, Settings, Speed, UsedFile, Wire};
pub use plugins::{Library, Registry, serve_if_child};
pub use run::{Chunk, Graph, Handle, Message, Running};
pub use saltus_results::{
    EdgeStats, FileStats, GraphStats, Latency, NodeStats, PathStats, PluginStats, STATS_VERSION,
    Stats, Status, WarningStats,
};
