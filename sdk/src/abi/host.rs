//! The host's side of the interface: safe wrappers for the engine and the harness.

use abi_stable::StableAbi;
use abi_stable::abi_stability::abi_checking::{
    CheckingGlobals, check_layout_compatibility_with_globals,
};
use abi_stable::library::AbiHeader;
use abi_stable::std_types::RString;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Call, Handle, Header, Outcome, Reply, Request, SavedState, TableRef, to_json};
use crate::{Error, Manifest, Result};

#[inline]
fn checked<T>(outcome: Outcome<T>) -> Result<T> {
    outcome.into_result().map_err(parse_error)
}

#[cold]
fn parse_error(json: RString) -> Error {
    serde_json::from_str(&json).unwrap_or_else(|_| Error::new(json))
}

/// A plugin whose interface is known to fit.
#[derive(Clone, Copy)]
pub struct Plugin(TableRef);

impl Plugin {
    /// A plugin that is linked into this program, and so shares its SDK.
    pub fn linked(header: &'static Header) -> Self {
        Self((header.table)())
    }

    /// A plugin in a loaded library, if its interface fits.
    ///
    /// # Safety
    /// `header` is the address of a symbol named with [`SYMBOL_PREFIX`](super::SYMBOL_PREFIX), in
    /// a library that is never unloaded.
    pub unsafe fn loaded(header: *const Header) -> Result<Self> {
        // SAFETY: the symbol is readable, and any bytes are valid for these fields.
        let (magic, interface, abi_stable) =
            unsafe { ((*header).magic, (*header).interface, (*header).abi_stable) };
        if magic != Header::MAGIC {
            return Err(Error::new("its plugin symbol is not a Saltus header"));
        }
        if interface != Header::INTERFACE || !AbiHeader::VALUE.is_compatible(&abi_stable) {
            let ours = Header::INTERFACE;
            let text = format!("its interface version {interface} is incompatible with {ours}");
            return Err(Error::new(text).help("build it with this program's SDK"));
        }
        // SAFETY: the fields above say that the whole header has our layout.
        let header = unsafe { &*header };
        // Fresh globals, because shared ones refuse a second version of a type. Both directions,
        // because one of them refuses a table that is merely shorter.
        let check = |a, b| check_layout_compatibility_with_globals(a, b, &CheckingGlobals::new());
        let (ours, theirs) = (TableRef::LAYOUT, header.layout);
        if let Err(errors) = check(ours, theirs).or_else(|_| check(theirs, ours)) {
            let steps = errors.errors.iter().flat_map(|error| &error.stack_trace);
            let path: Vec<_> = steps.map(|step| step.expected.to_string()).collect();
            let field = path.last().and_then(|step| step.lines().next()).unwrap_or("the table");
            let text = format!("its interface has an incompatible layout, at {}", field.trim());
            return Err(Error::new(text).help("build it with this program's SDK"));
        }
        Ok(Self::linked(header))
    }

    /// What the plugin offers.
    pub fn manifest(&self) -> Result<Manifest> {
        Ok(serde_json::from_str(&checked(self.0.describe()())?)?)
    }

    /// Creates a node.
    pub fn create(&self, request: &Request) -> Result<(Instance, Reply)> {
        let mut reply = RString::new();
        let request = serde_json::to_string(request)?;
        let handle = checked(self.0.create()(request.as_str().into(), &mut reply))?;
        let instance = Instance { table: self.0, handle };
        Ok((instance, serde_json::from_str(&reply)?))
    }
}

/// Which of a node's methods a [`Call`] is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Phase {
    /// [`Node::start`](crate::Node::start).
    Start,
    /// [`Node::process`](crate::Node::process), or [`Node::gap`](crate::Node::gap).
    Process,
    /// [`Node::finish`](crate::Node::finish).
    Finish,
}

/// A node inside a plugin.
pub struct Instance {
    table: TableRef,
    handle: Handle,
}

// SAFETY: nodes and their state are `Send`, and `&mut self` keeps calls from overlapping.
unsafe impl Send for Instance {}

impl Instance {
    /// Where the plugin keeps the node. It is only good as a hint to the processor's cache.
    pub fn address(&self) -> usize {
        self.handle.0.addr()
    }

    /// Starts, runs or finishes the node.
    #[inline(always)]
    pub fn call(&mut self, phase: Phase, call: &mut Call<'_>) -> Result<()> {
        let function = match phase {
            Phase::Start => self.table.start(),
            Phase::Process => self.table.process(),
            Phase::Finish => self.table.finish(),
        };
        // SAFETY: the handle is this table's, alive, and borrowed exclusively.
        checked(unsafe { function(self.handle, call) })
    }

    /// Suspends the node and gives its state. It must be started again before further use.
    pub fn save(&mut self) -> Result<SavedState> {
        let mut version = 0;
        // SAFETY: as in `call`.
        let bytes = checked(unsafe { self.table.save()(self.handle, &mut version) })?;
        Ok(SavedState { version, bytes: bytes.into_vec() })
    }

    /// Replaces the state, or leaves it as it is if the saved one does not fit.
    pub fn restore(&mut self, state: &SavedState) -> Result<()> {
        let bytes = state.bytes.as_slice().into();
        // SAFETY: as in `call`.
        checked(unsafe { self.table.restore()(self.handle, state.version, bytes) })
    }

    /// Uses an optional ability; `None` if the node lacks it or its plugin predates abilities.
    pub fn ability(&mut self, name: &str, request: &Value) -> Result<Option<Value>> {
        let Some(ability) = self.table.ability() else { return Ok(None) };
        let request = to_json(request);
        // SAFETY: as in `call`.
        let answer = checked(unsafe { ability(self.handle, name.into(), request.as_rstr()) })?;
        Ok(answer.into_option().map(|json| serde_json::from_str(&json)).transpose()?)
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the handle is this table's, and is never used again.
        unsafe { self.table.destroy()(self.handle) }
    }
}
