//! The one declaration of a node, from which checks, help and schemas are made.

mod macros;
mod node;
mod param;
mod types;

pub use node::{Kinds, Manifest, NodeInfo, Pace, PortInfo};
pub use param::{ParamInfo, ParamKind};
pub use types::{InputFile, OutputFile, Param, Params};

/// The known name that `wrong` is most likely a misspelling of.
pub fn closest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.to_lowercase();
    known
        .into_iter()
        .map(|name| (strsim::jaro_winkler(&wrong, &name.to_lowercase()), name))
        .filter(|(likeness, _)| *likeness > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}
