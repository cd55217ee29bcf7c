//! The plugin's side of the interface: [`Node`]s behind the table's functions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use abi_stable::prefix_type::PrefixTypeTrait;
use abi_stable::std_types::{ROption, RSlice, RStr, RString, RVec};
use serde_json::{Map, Value};

use super::{Call, Handle, Outcome, Phase, Reply, Request, Table, TableRef, to_json};
use crate::{
    AfterGap, Error, Gap, Io, Manifest, Node, NodeInfo, Params, Rate, Result, Setup, Spec,
};

/// The node types of one plugin. [`export!`](crate::export) implements it.
pub trait Catalogue {
    /// The plugin's name.
    const NAME: &'static str;
    /// The plugin's version.
    const VERSION: &'static str;
    /// Its node types.
    const NODES: &'static [NodeType];
}

type Created = (Box<dyn Running>, Reply);

/// A [`Node`] type, with its Rust type erased.
#[derive(Debug)]
pub struct NodeType {
    describe: fn() -> NodeInfo,
    create: fn(&Request) -> Result<Created>,
}

impl NodeType {
    /// The entry for `N`.
    pub const fn of<N: Node>() -> Self {
        Self { describe: Hosted::<N>::describe, create: Hosted::<N>::create }
    }
}

/// What a call needs to know of a port.
#[derive(Debug)]
pub(crate) struct Port {
    pub name: String,
    pub rate: Rate,
    /// 0 for events.
    pub width: usize,
}

impl Port {
    fn new(name: &str, spec: &Spec) -> Self {
        let width = if spec.is_dense() { spec.width() } else { 0 };
        Self { name: name.into(), rate: spec.rate, width }
    }
}

trait Running: Send {
    fn call(&mut self, phase: Phase, call: &mut Call<'_>) -> Result<()>;
    fn save(&mut self) -> Result<(u32, Vec<u8>)>;
    fn restore(&mut self, version: u32, bytes: &[u8]) -> Result<()>;
    fn ability(&mut self, name: &str, request: Value) -> Option<Result<Value>>;
}

struct Hosted<N: Node> {
    node: N,
    state: N::State,
    fresh: N::State,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
    resumed: bool,
}

impl<N: Node> Hosted<N> {
    fn describe() -> NodeInfo {
        let mut info = N::describe();
        (info.params, info.state_version) = (N::Params::declare(), N::STATE_VERSION);
        info
    }

    fn create(request: &Request) -> Result<Created> {
        let mut values = Map::new();
        for param in N::Params::declare() {
            let value = param.check(request.params.get(&param.name).unwrap_or(&Value::Null))?;
            values.insert(param.name, value);
        }
        if let Some(name) = request.params.keys().find(|name| !values.contains_key(*name)) {
            return Err(Error::new(format!("there is no parameter `{name}`")).at_param(name));
        }
        let mut setup = Setup { request, reply: Reply::default() };
        let (node, state) = N::new(N::Params::read(&values)?, &mut setup)?;
        let reply = setup.reply;
        let inputs = request.inputs.iter().map(|input| Port::new(&input.port, &input.spec));
        let outputs = reply.outputs.iter().map(|(name, spec)| Port::new(name, spec));
        let (inputs, outputs) = (inputs.collect(), outputs.collect());
        let hosted = Self { node, fresh: state.clone(), state, inputs, outputs, resumed: false };
        Ok((Box::new(hosted), reply))
    }
}

impl<N: Node> Running for Hosted<N> {
    fn call(&mut self, phase: Phase, call: &mut Call<'_>) -> Result<()> {
        let Self { node, state, fresh, inputs, outputs, resumed } = self;
        let io = &mut Io { call, inputs, outputs, resumed: *resumed };
        match (phase, io.gap()) {
            (Phase::Start, _) => node.start(state, io),
            (Phase::Finish, _) => node.finish(state, io),
            (Phase::Process, None) => node.process(state, io),
            (Phase::Process, Some(cause)) => pass_gap(node, state, fresh, io, cause),
        }
    }

    fn save(&mut self) -> Result<(u32, Vec<u8>)> {
        self.resumed = true;
        self.node.suspend(&mut self.state)?;
        Ok((N::STATE_VERSION, rmp_serde::to_vec_named(&self.state)?))
    }

    fn restore(&mut self, version: u32, bytes: &[u8]) -> Result<()> {
        let unreadable = |error| Error::new(format!("the old state does not fit: {error}"));
        self.state = if version == N::STATE_VERSION {
            rmp_serde::from_slice(bytes).map_err(unreadable)?
        } else {
            let old = rmp_serde::from_slice(bytes).map_err(unreadable)?;
            N::migrate(version, old).ok_or_else(|| {
                let new = N::STATE_VERSION;
                Error::new(format!("the state's version changed from {version} to {new}"))
            })?
        };
        self.resumed = true;
        Ok(())
    }

    fn ability(&mut self, name: &str, request: Value) -> Option<Result<Value>> {
        self.node.ability(name, request)
    }
}

#[cold]
fn pass_gap<N: Node>(
    node: &mut N,
    state: &mut N::State,
    fresh: &N::State,
    io: &mut Io,
    cause: Gap,
) -> Result<()> {
    match node.gap(state, io)? {
        AfterGap::Handled => return Ok(()),
        AfterGap::Restart => state.clone_from(fresh),
        AfterGap::KeepState => {}
    }
    // The gap's own end, because `until` may reach further by part of a step.
    let gaps = io.inputs.iter().zip(io.call.inputs).filter(|(_, raw)| raw.gap != 0);
    let end = gaps.map(|(port, raw)| port.rate.time_of(raw.index + raw.steps)).max();
    for (position, port) in io.outputs.iter().enumerate().filter(|(_, port)| port.width > 0) {
        let index = port.rate.steps_by(end.unwrap_or_default());
        io.output_at(position).skip_to(index, cause);
    }
    Ok(())
}

/// A panic that crossed the interface would end the process, so it becomes an error here.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Outcome<T> {
    let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::new(format!("panicked: {text}")))
    });
    result.map_err(|error| to_json(&error)).into()
}

/// # Safety
/// `handle` comes from `create`, is not destroyed, and is not in use.
unsafe fn with<T>(handle: Handle, work: impl FnOnce(&mut dyn Running) -> Result<T>) -> Outcome<T> {
    // SAFETY: by the contract above, the handle is a live box that nothing else borrows.
    let node = unsafe { &mut *handle.0.cast::<Box<dyn Running>>() };
    guarded(|| work(node.as_mut()))
}

pub(super) extern "C" fn table<C: Catalogue>() -> TableRef {
    Table {
        describe: describe::<C>,
        create: create::<C>,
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

extern "C" fn describe<C: Catalogue>() -> Outcome<RString> {
    guarded(|| {
        Ok(to_json(&Manifest {
            name: C::NAME.into(),
            version: C::VERSION.into(),
            sdk_version: env!("CARGO_PKG_VERSION").into(),
            nodes: C::NODES.iter().map(|node| (node.describe)()).collect(),
        }))
    })
}

extern "C" fn create<C: Catalogue>(request: RStr<'_>, reply: &mut RString) -> Outcome<Handle> {
    guarded(|| {
        let request: Request = serde_json::from_str(&request)?;
        let found = C::NODES.iter().find(|node| (node.describe)().name == request.node_type);
        let unknown = || Error::new(format!("{} has no node `{}`", C::NAME, request.node_type));
        let (node, declared) = (found.ok_or_else(unknown)?.create)(&request)?;
        *reply = to_json(&declared);
        Ok(Handle(Box::into_raw(Box::new(node)).cast()))
    })
}

unsafe extern "C" fn call<const PHASE: usize>(handle: Handle, call: &mut Call<'_>) -> Outcome<()> {
    let phase = [Phase::Start, Phase::Process, Phase::Finish][PHASE];
    // SAFETY: the host keeps the table's contract on handles.
    unsafe { with(handle, |node| node.call(phase, call)) }
}

unsafe extern "C" fn save(handle: Handle, version: &mut u32) -> Outcome<RVec<u8>> {
    let save = |node: &mut dyn Running| {
        let saved = node.save()?;
        *version = saved.0;
        Ok(saved.1.into())
    };
    // SAFETY: the host keeps the table's contract on handles.
    unsafe { with(handle, save) }
}

unsafe extern "C" fn restore(handle: Handle, version: u32, bytes: RSlice<'_, u8>) -> Outcome<()> {
    // SAFETY: the host keeps the table's contract on handles.
    unsafe { with(handle, |node| node.restore(version, &bytes)) }
}

unsafe extern "C" fn destroy(handle: Handle) {
    // SAFETY: the handle comes from `create`, and the host destroys it once.
    let node = unsafe { Box::from_raw(handle.0.cast::<Box<dyn Running>>()) };
    // The panic hook has printed a destructor's panic, and nothing is left to do about it.
    let _ = catch_unwind(AssertUnwindSafe(|| drop(node)));
}

unsafe extern "C" fn ability(
    handle: Handle,
    name: RStr<'_>,
    request: RStr<'_>,
) -> Outcome<ROption<RString>> {
    let ask = |node: &mut dyn Running| {
        let answer = node.ability(&name, serde_json::from_str(&request)?).transpose()?;
        Ok(answer.map(|value| to_json(&value)).into())
    };
    // SAFETY: the host keeps the table's contract on handles.
    unsafe { with(handle, ask) }
}
