//! Plugins: finding them, loading them, and hosting their nodes here or in a child process.

mod child;
mod host;
mod isolated;
mod library;
mod private_copy;
mod python;
mod registry;
mod wire;

pub use child::serve_if_child;
pub(crate) use host::Host;
pub use library::Library;
pub use registry::Registry;
pub(crate) use registry::may_be_plugin;
