//! The child process, which probes a library or runs one isolated node.

use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};

use saltus_sdk::abi::{Header, Instance, Plugin};
use saltus_sdk::{Error, Result};

use super::library;
use super::wire::{Address, Answer, CHILD_VARIABLE, Channel, Order, Results};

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
    let variable = std::env::var(CHILD_VARIABLE).ok();
    let Some(stdin) = variable.and_then(|text| text.parse::<RawFd>().ok()) else { return };
    // SAFETY: the parent passed both descriptors for this process alone, and no other thread is
    // running yet to read the environment. A terminal or a service manager signals the whole
    // group, but the child must stay until the engine has drained the graph.
    let socket = unsafe {
        std::env::remove_var(CHILD_VARIABLE);
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGXFSZ] {
            libc::signal(signal, libc::SIG_IGN);
        }
        let socket = libc::fcntl(libc::STDIN_FILENO, libc::F_DUPFD_CLOEXEC, 0);
        if socket == -1 || libc::dup2(stdin, libc::STDIN_FILENO) == -1 {
            libc::_exit(1);
        }
        libc::close(stdin);
        UnixStream::from_raw_fd(socket)
    };
    let descriptor = socket.as_raw_fd();
    std::thread::spawn(move || exit_with_parent(descriptor));
    let mut channel = Channel::new(socket);
    let mut child = Child { built_in, plugin: None, instance: None };
    while let Ok(order) = channel.receive() {
        if channel.send(&child.obey(order).unwrap_or_else(Answer::Failed)).is_err() {
            break;
        }
    }
    // SAFETY: ends the process at once, without running a plugin's exit handlers.
    unsafe { libc::_exit(0) }
}

/// The socket hangs up however the engine ends, and this thread sees it even while the node loops.
fn exit_with_parent(socket: RawFd) {
    let mut watched = libc::pollfd { fd: socket, events: libc::POLLHUP, revents: 0 };
    // SAFETY: `watched` is one valid entry, and `_exit` has no preconditions.
    unsafe {
        while libc::poll(&mut watched, 1, -1) < 1 {}
        libc::_exit(0)
    }
}

struct Child<'a> {
    built_in: &'a [&'static Header],
    plugin: Option<Plugin>,
    instance: Option<Instance>,
}

impl Child<'_> {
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
