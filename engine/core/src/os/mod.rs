//! Every call that differs between Unix and Windows, for the engine and for the `saltus` program.
//!
//! It is public for that program alone, and no part of the engine's stable interface.

mod child;
mod clock;
mod deadline;
mod files;
mod foreign;
mod link;
mod resources;
mod signals;
mod streams;

pub(crate) use child::own_program;
pub use child::{Child, Role, attach_to_parent, exit_signal};
pub use clock::{monotonic_nanos, processor_time};
pub use deadline::Deadline;
pub use files::{FileId, FileStamp, modified_seconds};
pub(crate) use files::{is_writable_by_all, path_for_children};
pub(crate) use foreign::ForeignChild;
pub use link::Link;
pub use resources::{allow_many_open_files, allowed_cores, stay_on_core};
pub use signals::{EndRequest, end_requests, exit_now, linger_on_crash};
pub use streams::{Capture, Stream, terminal_size};
