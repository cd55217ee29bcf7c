//! The child process, which probes a library or runs one isolated node.

use std::sync::atomic::{AtomicBool, Ordering};

use saltus_sdk::abi::{Header, Instance, Plugin};
use saltus_sdk::{Error, Result};

use super::library;
use super::wire::{Address, Answer, Channel, Order, Results};
use crate::os::{self, Role};

static CAN_BE_CHILD: AtomicBool = AtomicBool::new(false);

/// Whether this program may be started again as a child.
pub(super) fn is_possible() -> bool {
    CAN_BE_CHILD.load(Ordering::Relaxed)
}

/// Call this first in `main`. The engine starts the program again to probe libraries and to run
/// isolated nodes, and in such a child this function never returns.
///
/// In a program that does not call it, libraries are loaded unprobed, new code is not tried before
/// a reload, and `isolate` is refused.
pub fn serve_if_child(built_in: &[&'static Header]) {
    CAN_BE_CHILD.store(true, Ordering::Relaxed);
    let mut channel = match os::attach_to_parent(Role::Node) {
        Ok(Some(link)) => Channel::new(link),
        Ok(None) => return,
        Err(_) => os::exit_now(1),
    };
    let mut server = Server { built_in, plugin: None, instance: None };
    while let Ok(order) = channel.receive() {
        if channel.send(&server.obey(order).unwrap_or_else(Answer::Failed)).is_err() {
            break;
        }
    }
    // A plugin's exit handlers must not run.
    os::exit_now(0)
}

struct Server<'a> {
    built_in: &'a [&'static Header],
    plugin: Option<Plugin>,
    instance: Option<Instance>,
}

impl Server<'_> {
    fn obey(&mut self, order: Order) -> Result<Answer> {
        match (order, self.plugin, &mut self.instance) {
            (Order::Load(Address::BuiltIn(name)), ..) => {
                let mut plugins = self.built_in.iter().map(|header| Plugin::linked(header));
                self.plugin =
                    plugins.find(|plugin| plugin.manifest().is_ok_and(|m| m.name == name));
                let missing = || Error::new(format!("{name} was not passed to `serve_if_child`"));
                self.plugin.map(|_| Answer::Done).ok_or_else(missing)
            }
            (Order::Load(Address::File(path, symbol)), ..) => {
                self.plugin.insert(library::map(&path, &symbol)?).manifest()?;
                Ok(Answer::Done)
            }
            (Order::Create(request), Some(plugin), slot) => {
                let (instance, reply) = plugin.create(&serde_json::from_str(&request)?)?;
                *slot = Some(instance);
                Ok(Answer::Created(serde_json::to_string(&reply)?))
            }
            (Order::Call { phase, inputs, indices, until, now }, _, Some(node)) => {
                let results =
                    Results::of(&inputs, &indices, (until, now), |call| node.call(phase, call));
                Ok(Answer::Called(results))
            }
            (Order::Save, _, Some(node)) => node.save().map(Answer::Saved),
            (Order::Restore(state), _, Some(node)) => node.restore(&state).map(|()| Answer::Done),
            _ => Err(Error::new("the child process got its orders out of turn")),
        }
    }
}
