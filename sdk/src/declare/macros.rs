//! The macros that a plugin's source uses.

/// Declares a struct of parameters.
///
/// A field's doc comment is its help. `#[param(...)]` takes `default`, `example`, `min`, `max`,
/// `unit` and `tunable`, as on [`ParamInfo`](crate::ParamInfo). The struct is `Clone` and `Debug`.
///
/// ```
/// # use saltus_sdk::{prelude::*, Params};
/// params! {
///     pub struct Notch {
///         /// The mains frequency.
///         #[param(default = 50, min = 1, max = 1000, unit = "Hz")]
///         mains_hz: f64,
///         /// The channels to filter; all if left out.
///         channels: Vec<String>,
///     }
/// }
/// assert!(Notch::declare()[0].check(&2000.into()).is_err());
/// ```
#[macro_export]
macro_rules! params {
    (
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident {$(
            $(#[doc = $doc:literal])*
            $(#[param($($key:ident $(= $value:expr)?),* $(,)?)])?
            $field_visibility:vis $field:ident: $type:ty
        ),* $(,)?}
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Debug)]
        $visibility struct $name {
            $($(#[doc = $doc])* $field_visibility $field: $type),*
        }

        impl $crate::Params for $name {
            fn declare() -> Vec<$crate::ParamInfo> {
                vec![$(
                    $crate::ParamInfo::of::<$type>(stringify!($field), &[$($doc),*])
                        $($(.$key($($value)?))*)?
                ),*]
            }

            fn read(
                values: &$crate::serde_json::Map<String, $crate::serde_json::Value>,
            ) -> $crate::Result<Self> {
                Ok(Self { $($field: $crate::Param::field(values, stringify!($field))?),* })
            }
        }
    };
}

/// Declares an enum that a parameter chooses from by word.
///
/// ```
/// # use saltus_sdk::prelude::*;
/// choice! {
///     pub enum Reference {
///         AsRecorded = "as_recorded",
///         Average = "average",
///     }
/// }
/// assert_eq!(Reference::Average.word(), "average");
/// ```
#[macro_export]
macro_rules! choice {
    (
        $(#[$attribute:meta])*
        $visibility:vis enum $name:ident {
            $($(#[$variant_attribute:meta])* $variant:ident = $word:literal),+ $(,)?
        }
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $name {
            $($(#[$variant_attribute])* $variant),+
        }

        impl $name {
            /// The word that a graph gives for it.
            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }
        }

        impl $crate::Param for $name {
            fn kind() -> $crate::ParamKind {
                $crate::ParamKind::Choice(vec![$($word.into()),+])
            }

            fn from_value(value: &$crate::serde_json::Value) -> Option<Self> {
                [$(Self::$variant),+].into_iter().find(|choice| value == choice.word())
            }
        }
    };
}

/// Makes the crate a plugin with these node types, as `pub static PLUGIN`.
///
/// The library's symbol carries the crate's name, so several plugins can be linked into one
/// program.
#[macro_export]
macro_rules! export {
    ($($node:ty),* $(,)?) => {
        /// This crate's node types, for the engine and the test harness.
        #[unsafe(export_name = concat!("saltus_plugin_", env!("CARGO_CRATE_NAME")))]
        pub static PLUGIN: $crate::abi::Header = {
            struct Exported;

            impl $crate::abi::Catalogue for Exported {
                const NAME: &'static str = env!("CARGO_PKG_NAME");
                const VERSION: &'static str = env!("CARGO_PKG_VERSION");
                const NODES: &'static [$crate::abi::NodeType] =
                    &[$($crate::abi::NodeType::of::<$node>()),*];
            }

            $crate::abi::Header::of::<Exported>()
        };
    };
}
