//! Python plugins. Each node runs in an interpreter of its own.

mod interpreter;
mod node;
mod scan;
mod script;
mod table;

pub(super) use interpreter::PYTHON_PACKAGE;
pub(crate) use node::PythonNode;
pub(super) use scan::Likeness;
pub(super) use script::Script;
pub(super) use table::{PROCESSOR_TIME, plugin_for};

/// Whether a file is Python source, by its name.
pub(crate) fn is_python(path: &std::path::Path) -> bool {
    path.extension().is_some_and(|end| end == "py")
}
