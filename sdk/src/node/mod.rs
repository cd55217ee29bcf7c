//! The safe interface that a node implements.

mod input;
mod io;
mod output;
mod setup;

pub use input::Input;
pub use io::{Io, Notice};
pub use output::Output;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
pub use setup::{Connection, Run, Setup};

use crate::{NodeInfo, Params, Result};

/// The [ability](Node::ability) to hand an open device to a successor.
///
/// The engine asks for it just before [`Node::suspend`], if the successor runs in the same process
/// and will be given this node's state. A node that answers leaves its device open in that one
/// `suspend`, and notes in the state how to reach it. The node is freed only after its successor
/// has started. If the state turns out not to fit, `suspend` is called again, and must close the
/// device.
pub const KEEP_DEVICE_OPEN: &str = "keep_device_open";

/// What the SDK does once [`Node::gap`] has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AfterGap {
    /// Puts the state back to what [`Node::new`] gave, and skips the outputs to the gap's end.
    Restart,
    /// Keeps the state, and skips the outputs to the gap's end.
    KeepState,
    /// Nothing: the node has dealt with its state and its outputs.
    Handled,
}

/// A node type.
///
/// `Self` holds what can be worked out again from the parameters: coefficients, models, scratch
/// buffers, open files. [`Node::State`] holds what the data has left behind.
///
/// A node that returns an error or panics is created anew, with fresh state, after a pause.
pub trait Node: Sized + Send + 'static {
    /// The parameters, declared with [`params!`](crate::params).
    type Params: Params;

    /// What survives a reload and is reset by a gap. It is stored by field name, so a later
    /// version may add fields that have `#[serde(default)]`.
    type State: Serialize + DeserializeOwned + Clone + Send + 'static;

    /// Raise it when stored state changes its meaning, and see [`Node::migrate`].
    const STATE_VERSION: u32 = 1;

    /// The type's name, help and ports.
    fn describe() -> NodeInfo;

    /// Checks the inputs, describes the outputs, and gives the node with its fresh state.
    ///
    /// A fresh node may be started in mid-stream, so it takes its position from [`Input::index`]
    /// and [`Output::index`] instead of assuming 0.
    fn new(params: Self::Params, setup: &mut Setup) -> Result<(Self, Self::State)>;

    /// Opens files and devices. `io` has no data. After a reload, `state` is the old node's and
    /// [`Io::resumed`] is true.
    fn start(&mut self, _state: &mut Self::State, _io: &mut Io) -> Result<()> {
        Ok(())
    }

    /// Takes the next stretch of every input. All of them reach to [`Io::until`], and one with a
    /// low rate may have no step in it. A source makes its next block.
    fn process(&mut self, state: &mut Self::State, io: &mut Io) -> Result<()>;

    /// Called instead of `process` while an input is in a gap, maybe several times for one gap.
    /// This is the place to end open events, at [`Input::gap_known_at`]. The other inputs have
    /// their data and events as usual.
    fn gap(&mut self, _state: &mut Self::State, _io: &mut Io) -> Result<AfterGap> {
        Ok(AfterGap::Restart)
    }

    /// The inputs have ended, or the run was stopped: flush, end open events at [`Io::now`], and
    /// close files.
    fn finish(&mut self, _state: &mut Self::State, _io: &mut Io) -> Result<()> {
        Ok(())
    }

    /// Another instance is about to take over from `state`: let go of files and devices without
    /// ending them. If the hand-over fails, `start` is called on this instance again.
    fn suspend(&mut self, _state: &mut Self::State) -> Result<()> {
        Ok(())
    }

    /// Converts state stored under another [`Node::STATE_VERSION`]. Without a result the node
    /// starts fresh, and the `reload` event says so.
    fn migrate(_version: u32, _old: Value) -> Option<Self::State> {
        None
    }

    /// Answers a request for an optional ability, or gives `None` for a name it does not know.
    /// The engine asks for [`KEEP_DEVICE_OPEN`].
    fn ability(&mut self, _name: &str, _request: Value) -> Option<Result<Value>> {
        None
    }
}
