//! The one declaration of a node, from which checks, help and schemas are made.

mod macros;
mod node;
mod param;
mod purpose;
mod types;

pub use node::{Kinds, Manifest, NodeInfo, Pace, PortInfo};
pub use param::{ParamInfo, ParamKind};
pub use purpose::{EventKind, Purpose};
pub use types::{InputFile, OutputFile, Param, Params};

/// The known name that `wrong` is most likely a misspelling of.
pub fn closest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.to_lowercase();
    let rated = known.into_iter().filter_map(|name| {
        let lower = name.to_lowercase();
        let (edits, likeness) =
            (strsim::osa_distance(&wrong, &lower), strsim::jaro_winkler(&wrong, &lower));
        (likeness > 0.8 || (edits == 1 && wrong.len() > 2)).then_some((edits, -likeness, name))
    });
    rated.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(.., name)| name)
}
