//! Events: whose they are, and how they reach journals and whoever watches the run.

mod labels;
mod mailbox;
mod router;
mod watchers;

pub(crate) use labels::{is_about, label, mark_meaning, notice, to_json};
pub(crate) use mailbox::Mailbox;
pub(crate) use router::{Origin, Router};
pub use watchers::Message;
