//! The Rust types that parameters may have.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use crate::{Error, ParamInfo, ParamKind, Result};

/// A struct of parameters. [`params!`](crate::params) implements it, and `()` has none.
pub trait Params: Sized {
    /// The declarations of the fields.
    fn declare() -> Vec<ParamInfo>;

    /// Reads values that have passed [`ParamInfo::check`].
    fn read(values: &Map<String, Value>) -> Result<Self>;
}

impl Params for () {
    fn declare() -> Vec<ParamInfo> {
        Vec::new()
    }

    fn read(_: &Map<String, Value>) -> Result<Self> {
        Ok(())
    }
}

/// The type of one parameter: a number, `bool`, `String`, [`InputFile`], [`OutputFile`], an enum
/// made with [`choice!`](crate::choice), a JSON value, or an `Option` or `Vec` of these.
pub trait Param: Sized {
    /// Whether it may be left out.
    const OPTIONAL: bool = false;
    /// The lower limit that the type itself sets.
    const MIN: Option<f64> = None;

    /// How it is declared.
    fn kind() -> ParamKind;

    /// Converts a checked value; `None` if it does not fit.
    fn from_value(value: &Value) -> Option<Self>;

    /// Reads the parameter `name`.
    fn field(values: &Map<String, Value>, name: &str) -> Result<Self> {
        let value = values.get(name).unwrap_or(&Value::Null);
        Self::from_value(value)
            .ok_or_else(|| Error::new(format!("`{name}` cannot be {value}")).at_param(name))
    }
}

macro_rules! plain {
    ($kind:ident, $min:expr, $($type:ty),+) => {$(
        impl Param for $type {
            const MIN: Option<f64> = $min;

            fn kind() -> ParamKind {
                ParamKind::$kind
            }

            fn from_value(value: &Value) -> Option<Self> {
                serde::Deserialize::deserialize(value).ok()
            }
        }
    )+};
}

plain!(Bool, None, bool);
plain!(Integer, Some(0.0), u8, u16, u32, u64, usize);
plain!(Integer, None, i32, i64);
plain!(Number, None, f32, f64);
plain!(Text, None, String);
plain!(Any, None, Value);

macro_rules! file {
    ($(#[$doc:meta])+ $name:ident) => {
        $(#[$doc])+
        #[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        pub struct $name(pub PathBuf);

        plain!($name, None, $name);

        impl std::ops::Deref for $name {
            type Target = Path;

            fn deref(&self) -> &Path {
                &self.0
            }
        }

        impl AsRef<Path> for $name {
            fn as_ref(&self) -> &Path {
                &self.0
            }
        }
    };
}

file! {
    /// A file to read. The engine resolves the path and checks that the file exists. Unless the
    /// node is a source, it also records the file's hash and reloads the node when it changes.
    InputFile
}

file! {
    /// A file to write. The engine puts it in the run's folder, creates the folders above it, and
    /// refuses to start if the file exists.
    OutputFile
}

impl<T: Param> Param for Option<T> {
    const OPTIONAL: bool = true;
    const MIN: Option<f64> = T::MIN;

    fn kind() -> ParamKind {
        T::kind()
    }

    fn from_value(value: &Value) -> Option<Self> {
        if value.is_null() { Some(None) } else { T::from_value(value).map(Some) }
    }
}

/// A list that is left out is empty.
impl<T: Param> Param for Vec<T> {
    const OPTIONAL: bool = true;
    const MIN: Option<f64> = T::MIN;

    fn kind() -> ParamKind {
        ParamKind::List(Box::new(T::kind()))
    }

    fn from_value(value: &Value) -> Option<Self> {
        if value.is_null() {
            return Some(Self::new());
        }
        value.as_array()?.iter().map(T::from_value).collect()
    }
}
