//! What sort of event an event is. The pages go by this, and never by a kind.

use saltus_results::released::{FAULT, GAP, RELOAD, RESPONSE};
use saltus_sdk::Purpose;
use serde::Serialize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Category {
    Gap,
    Fault,
    Reload,
    Prompt,
    Response,
    /// It came with the signal.
    Annotation,
    Detection,
    #[default]
    Other,
}

impl Category {
    /// Of an event of this kind, from a node with this purpose.
    pub fn of(kind: &str, purpose: Option<Purpose>) -> Self {
        match (kind, purpose) {
            (GAP, _) => Self::Gap,
            (FAULT, _) => Self::Fault,
            (RELOAD, _) => Self::Reload,
            (RESPONSE, _) => Self::Response,
            (_, Some(Purpose::Prompt)) => Self::Prompt,
            (_, Some(Purpose::Source)) => Self::Annotation,
            (_, Some(Purpose::Detector)) => Self::Detection,
            _ => Self::Other,
        }
    }
}
