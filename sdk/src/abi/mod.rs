//! The binary interface between the engine and a plugin. Plugin authors need nothing from here.
//!
//! It only ever grows: a function is appended to [`Table`], a field with a default to a JSON
//! message, or an ability is looked up by name. The `repr(C)` structs never change.

mod call;
mod guest;
mod host;
mod message;

use abi_stable::library::AbiHeader;
use abi_stable::std_types::{ROption, RResult, RSlice, RStr, RString, RVec};
use abi_stable::{StableAbi, type_layout::TypeLayout};
pub use call::{Call, RawInput, RawOutput, Stretch};
pub(crate) use guest::Port;
pub use guest::{Catalogue, NodeType};
pub use host::{Instance, Phase, Plugin};
pub use message::{Reply, Request, SavedState};

/// Every exported [`Header`] has a symbol that starts with this.
pub const SYMBOL_PREFIX: &str = "saltus_plugin_";

/// A value, or an [`Error`](crate::Error) as JSON.
pub type Outcome<T> = RResult<T, RString>;

/// A node inside its plugin.
#[derive(Clone, Copy, Debug, StableAbi)]
#[repr(transparent)]
pub struct Handle(*mut ());

/// A plugin's functions. Calls on one handle never overlap, and none of them unwinds.
#[derive(StableAbi)]
#[repr(C)]
#[sabi(kind(Prefix(prefix_ref = TableRef, prefix_fields = TablePrefix)))]
#[sabi(missing_field(option))]
pub struct Table {
    /// Gives the [`Manifest`](crate::Manifest) as JSON.
    pub describe: extern "C" fn() -> Outcome<RString>,
    /// Takes a [`Request`] as JSON, and writes a [`Reply`] as JSON.
    pub create: extern "C" fn(RStr<'_>, &mut RString) -> Outcome<Handle>,
    /// See [`Node::start`](crate::Node::start).
    pub start: unsafe extern "C" fn(Handle, &mut Call<'_>) -> Outcome<()>,
    /// See [`Node::process`](crate::Node::process) and [`Node::gap`](crate::Node::gap).
    pub process: unsafe extern "C" fn(Handle, &mut Call<'_>) -> Outcome<()>,
    /// See [`Node::finish`](crate::Node::finish).
    pub finish: unsafe extern "C" fn(Handle, &mut Call<'_>) -> Outcome<()>,
    /// Suspends the node, gives its state, and writes that state's version.
    pub save: unsafe extern "C" fn(Handle, &mut u32) -> Outcome<RVec<u8>>,
    /// Takes over state of some version, before `start`.
    pub restore: unsafe extern "C" fn(Handle, u32, RSlice<'_, u8>) -> Outcome<()>,
    /// Frees the node.
    #[sabi(last_prefix_field)]
    pub destroy: unsafe extern "C" fn(Handle),
    /// See [`Node::ability`](crate::Node::ability).
    pub ability: unsafe extern "C" fn(Handle, RStr<'_>, RStr<'_>) -> Outcome<ROption<RString>>,
}

/// What a plugin exports. The first three fields tell whether the rest can be read.
#[repr(C)]
pub struct Header {
    magic: [u8; 8],
    interface: u32,
    abi_stable: AbiHeader,
    layout: &'static TypeLayout,
    table: extern "C" fn() -> TableRef,
}

impl Header {
    const MAGIC: [u8; 8] = *b"SALTUS\0\0";
    /// The version of the binary interface.
    pub const INTERFACE: u32 = 1;

    /// The header of a plugin with the catalogue's nodes.
    pub const fn of<C: Catalogue>() -> Self {
        Self {
            magic: Self::MAGIC,
            interface: Self::INTERFACE,
            abi_stable: AbiHeader::VALUE,
            layout: TableRef::LAYOUT,
            table: guest::table::<C>,
        }
    }
}

pub(crate) fn to_json(value: &impl serde::Serialize) -> RString {
    serde_json::to_string(value).expect("messages have text keys").into()
}
