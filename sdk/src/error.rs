//! The error that nodes return.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The result of a node's method.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, what to do about it, and which line of the graph to point at.
///
/// Any standard error converts to it with `?`. The engine puts the node's id in front of the
/// message, and one that starts with "needs" reads on as a sentence.
///
/// ```
/// # use saltus_sdk::Error;
/// let error = Error::new("needs a rate above 100 Hz").help("resample first").at_input("in");
/// assert_eq!(error.about("notch"), "node `notch` needs a rate above 100 Hz");
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Error {
    /// The cause.
    pub message: String,
    /// What the user can do.
    pub help: Option<String>,
    /// The parameter at fault.
    pub param: Option<String>,
    /// The input port at fault.
    pub input: Option<String>,
}

impl Error {
    /// An error with this cause.
    pub fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), ..Self::default() }
    }

    /// Adds advice.
    pub fn help(self, help: impl fmt::Display) -> Self {
        Self { help: Some(help.to_string()), ..self }
    }

    /// Points at a parameter.
    pub fn at_param(self, name: &str) -> Self {
        Self { param: Some(name.to_owned()), ..self }
    }

    /// Points at an input.
    pub fn at_input(self, port: &str) -> Self {
        Self { input: Some(port.to_owned()), ..self }
    }

    /// The message with the node's id in front.
    pub fn about(&self, node: &str) -> String {
        let joint = if self.message.starts_with("needs ") { "" } else { ":" };
        format!("node `{node}`{joint} {}", self.message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(f, " ({help})"))
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        Self::new(error)
    }
}
