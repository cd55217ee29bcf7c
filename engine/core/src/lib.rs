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

mod clock;
mod diagnostic;
mod graph;
mod handle;
mod hash;
mod load;
#[doc(hidden)]
pub mod os;
mod plan;
mod plugins;
mod reload;
mod runtime;
mod stats;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use clock::Clock;
pub use crossbeam_channel::Receiver;
pub use diagnostic::{Place, Problem, Problems};
pub use graph::{Graph, Running};
pub use handle::Handle;
pub use load::GRAPH_VERSION;
pub use plan::{
    Fallback, Journal, Lineage, Plan, PlannedNode, PortId, Settings, Speed, UsedFile, Wire,
};
pub use plugins::{Library, Registry, serve_if_child};
pub use runtime::edge::Chunk;
pub use runtime::events::Message;
pub use saltus_results::{
    Coverage, EdgeStats, Ending, FileStats, GraphStats, Latency, NodeStats, OutputStats, PathStats,
    PluginStats, STATS_VERSION, Sight, Stats, Status, Unwatched, WarningStats,
};

/// A worker that panics ends the process, and the other threads that can panic go on with what they
/// find, so a poisoned lock has nothing to add.
#[inline(always)]
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
