//! Write plugins for Saltus, the dataflow engine for live EEG.
//!
//! A node is a struct of parameters, a function from the input's description to the output's, a
//! function over [`ndarray`] views, and one export line. Build the crate as a `cdylib`.
//!
//! ```
//! use saltus_sdk::prelude::*;
//!
//! params! {
//!     pub struct Offset {
//!         /// What is added to every sample.
//!         #[param(default = 0.0, unit = "uV", tunable)]
//!         level: f32,
//!     }
//! }
//!
//! impl Node for Offset {
//!     type Params = Self;
//!     type State = ();
//!
//!     fn describe() -> NodeInfo {
//!         NodeInfo::new("offset", "Adds a constant to a signal.")
//!             .input("in", Kind::Signal, "Any signal.")
//!             .output("out", Kind::Signal, "The shifted signal.")
//!     }
//!
//!     fn new(params: Self, setup: &mut Setup) -> Result<(Self, ())> {
//!         setup.output("out", setup.input("in")?.uncalibrated());
//!         Ok((params, ()))
//!     }
//!
//!     fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
//!         let samples = io.input("in").steps();
//!         io.output("out").copy(samples).mapv_inplace(|x| x + self.level);
//!         Ok(())
//!     }
//! }
//!
//! export!(Offset);
//!
//! # fn main() -> Result<()> {
//! let spec = Spec::signal(Rate::whole(250), [Channel::new("Cz", "uV")]);
//! let mut node = Harness::of(&PLUGIN, "offset").param("level", 5).input("in", spec).start()?;
//! node.feed("in", ndarray::array![[1.0], [2.0]].view());
//! node.finish()?;
//! assert_eq!(node.output("out").values, [6.0, 7.0]);
//! # Ok(())
//! # }
//! ```
//!
//! # Streams
//!
//! A port carries a signal, frames or events, described by a [`Spec`]. Signals and frames are
//! *dense*: a sequence of steps, numbered from 0, at an exact [`Rate`]. A block of them is a
//! matrix with one row per step, so that a filter runs across channels in vector registers. Step
//! `k` ends at `rate.time_of(k + 1)`, and a frame that sums up a stretch of signal is the step
//! that ends where the stretch ends. Every step of an output is either written or skipped as a
//! gap, so that an index always means the same time.
//!
//! # The rules
//!
//! - The same input gives the same output however it is cut into blocks. Keep whatever spans
//!   blocks in [`Node::State`], and never read the wall clock outside a source or a sink.
//! - [`Node::new`] has no side effects: it also runs for `saltus check`, and beside the running
//!   node before a reload. Open devices and create files in [`Node::start`].
//! - Calls to one node never overlap, but may come from different threads.

pub mod abi;
mod declare;
mod error;
pub mod harness;
mod node;
mod stream;

pub use declare::{
    EventKind, InputFile, Kinds, Manifest, NodeInfo, OutputFile, Pace, Param, ParamInfo, ParamKind,
    Params, PortInfo, Purpose, closest,
};
pub use error::{Error, Result};
pub use node::{
    AfterGap, Connection, Input, Io, KEEP_DEVICE_OPEN, Node, Notice, Output, Run, Setup,
};
pub use stream::{
    Axis, Calibration, Channel, Event, Gap, Kind, OpenEvents, Phase, Rate, Spec, Time,
};
pub use {jiff, ndarray, serde, serde_json};

/// Everything that a node's source usually names.
pub mod prelude {
    pub use crate::harness::Harness;
    pub use crate::{
        AfterGap, Axis, Calibration, Channel, Error, Event, EventKind, Gap, Input, InputFile, Io,
        Kind, Node, NodeInfo, Output, OutputFile, Pace, Phase, Purpose, Rate, Result, Run, Setup,
        Spec, Time, choice, export, ndarray, params,
    };
}
