//! Python nodes behind the binary interface, so that the SDK's harness runs them like any other.
//!
//! The interface's functions are not told which plugin they are called for. So all Python plugins
//! share one table, in which a node type is that of the last file to be loaded with it.

use std::sync::{Arc, LazyLock, Mutex};

use abi_stable::StableAbi;
use abi_stable::library::AbiHeader;
use abi_stable::prefix_type::PrefixTypeTrait;
use abi_stable::std_types::{ROption, RSlice, RStr, RString, RVec};
use abi_stable::type_layout::TypeLayout;
use indexmap::IndexMap;
use saltus_sdk::abi::{
    Call, Handle, Header, Outcome, Phase, Plugin, Request, SavedState, Table, TableRef,
};
use saltus_sdk::{Error, Manifest, Result};

use super::{PythonNode, Script};
use crate::lock;

/// The ability of a node in another process to tell how many seconds that has computed.
pub const PROCESSOR_TIME: &str = "processor_time";

static SCRIPTS: LazyLock<Mutex<IndexMap<String, Arc<Script>>>> = LazyLock::new(Mutex::default);

/// A [`Header`], as the binary interface lays it out.
#[repr(C)]
struct OwnHeader {
    magic: [u8; 8],
    interface: u32,
    abi_stable: AbiHeader,
    layout: &'static TypeLayout,
    table: extern "C" fn() -> TableRef,
}

static HEADER: OwnHeader = OwnHeader {
    magic: *b"SALTUS\0\0",
    interface: Header::INTERFACE,
    abi_stable: AbiHeader::VALUE,
    layout: TableRef::LAYOUT,
    table,
};

// SAFETY: the header has the interface's layout, and lives as long as the program.
static PLUGIN: LazyLock<Result<Plugin>> =
    LazyLock::new(|| unsafe { Plugin::loaded((&raw const HEADER).cast()) });

/// Adds a script's node types to the table, and gives that.
pub(crate) fn plugin_for(script: &Arc<Script>) -> Result<Plugin> {
    let types = script.manifest.nodes.iter().map(|node| (node.name.clone(), script.clone()));
    lock(&SCRIPTS).extend(types);
    PLUGIN.clone()
}

extern "C" fn table() -> TableRef {
    Table {
        describe,
        create,
        start: call::<{ Phase::Start as usize }>,
        process: call::<{ Phase::Process as usize }>,
        finish: call::<{ Phase::Finish as usize }>,
        save,
        restore,
        destroy,
        ability,
    }
    .leak_into_prefix()
}

fn outcome<T>(work: impl FnOnce() -> Result<T>) -> Outcome<T> {
    work().map_err(|error| RString::from(serde_json::json!(error).to_string())).into()
}

/// # Safety
/// `handle` comes from `create`, and is not destroyed.
unsafe fn pointer(handle: Handle) -> *mut PythonNode {
    // SAFETY: a handle is a transparent wrapper of a pointer.
    unsafe { std::mem::transmute::<Handle, *mut PythonNode>(handle) }
}

/// # Safety
/// `handle` comes from `create`, is not destroyed, and is not in use.
unsafe fn with<T>(handle: Handle, work: impl FnOnce(&mut PythonNode) -> Result<T>) -> Outcome<T> {
    // SAFETY: by the contract above, the handle is a live box that nothing else borrows.
    let node = unsafe { &mut *pointer(handle) };
    outcome(|| work(node))
}

extern "C" fn describe() -> Outcome<RString> {
    let mut manifest = Manifest::default();
    manifest.name = "python".into();
    for (name, script) in lock(&SCRIPTS).iter() {
        manifest.nodes.extend(script.manifest.nodes.iter().find(|n| n.name == *name).cloned());
    }
    outcome(|| Ok(serde_json::to_string(&manifest)?.into()))
}

extern "C" fn create(request: RStr<'_>, reply: &mut RString) -> Outcome<Handle> {
    outcome(|| {
        let request: Request = serde_json::from_str(&request)?;
        let script = lock(&SCRIPTS).get(&request.node_type).cloned();
        let unknown = || Error::new(format!("no Python plugin has a node `{}`", request.node_type));
        let script = script.ok_or_else(unknown)?;
        let (node, declared) = PythonNode::create(&script, &request, None)?;
        *reply = serde_json::to_string(&declared)?.into();
        // SAFETY: a handle is a transparent wrapper of a pointer.
        Ok(unsafe { std::mem::transmute::<*mut PythonNode, Handle>(Box::into_raw(Box::new(node))) })
    })
}

unsafe extern "C" fn call<const PHASE: usize>(handle: Handle, call: &mut Call<'_>) -> Outcome<()> {
    let phase = [Phase::Start, Phase::Process, Phase::Finish][PHASE];
    // SAFETY: the host keeps the table's contract on handles.
    unsafe { with(handle, |node| node.call(phase, call)) }
}

unsafe extern "C" fn save(handle: Handle, version: &mut u32) -> Outcome<RVec<u8>> {
    let save = |node: &mut PythonNode| -> Result<RVec<u8>> {
        let saved = node.save()?;
        *version = saved.version;
        Ok(saved.bytes.into())
    };
    // SAFETY: the host keeps the table's contract on handles.
    unsafe { with(handle, save) }
}

unsafe extern "C" fn restore(handle: Handle, version: u32, bytes: RSlice<'_, u8>) -> Outcome<()> {
    let state = SavedState { version, bytes: bytes.to_vec() };
    // SAFETY: the host keeps the table's contract on handles.
    unsafe { with(handle, |node| node.restore(&state)) }
}

unsafe extern "C" fn destroy(handle: Handle) {
    // SAFETY: the handle comes from `create`, and the host destroys it once.
    drop(unsafe { Box::from_raw(pointer(handle)) });
}

unsafe extern "C" fn ability(
    handle: Handle,
    name: RStr<'_>,
    _request: RStr<'_>,
) -> Outcome<ROption<RString>> {
    let ask = |node: &mut PythonNode| -> Result<ROption<RString>> {
        let answer = (name.as_str() == PROCESSOR_TIME).then(|| node.processor_time());
        Ok(answer.transpose()?.map(|seconds| RString::from(seconds.to_string())).into())
    };
    // SAFETY: the host keeps the table's contract on handles.
    unsafe { with(handle, ask) }
}
