//! The engine's end of a child process.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::Duration;

use saltus_sdk::abi::{Call, Phase};
use saltus_sdk::{Error, Result};

use super::child;
use super::wire::{Address, Answer, CHILD_VARIABLE, Channel, Order};

/// Loading a library or a model takes longer than a block does.
const LOAD_TIMEOUT: Duration = Duration::from_secs(30);

/// A child with a plugin loaded. It is killed when this is dropped.
pub(crate) struct Process {
    child: Child,
    channel: Channel,
    timeout: Duration,
}

/// Loads a library in a child first, where a crash does no harm.
pub(super) fn probe(address: &Address) -> Result<()> {
    if child::is_possible() { Process::spawn(address).map(drop) } else { Ok(()) }
}

/// This very program, even if its file has been replaced since it started.
fn own_program() -> io::Result<PathBuf> {
    let link = PathBuf::from("/proc/self/exe");
    // Valgrind lets us open our program by the link, but the link itself leads to Valgrind.
    let opened = File::open(&link).and_then(|file| file.metadata());
    let is_ours = link.metadata().is_ok_and(|linked| {
        !opened.is_ok_and(|opened| (opened.dev(), opened.ino()) != (linked.dev(), linked.ino()))
    });
    if is_ours { Ok(link) } else { std::env::current_exe() }
}

/// Passing the socket in any other way than as a standard stream would take a `fork`. That stalls
/// every thread while the page tables are copied, and makes each page fault at its next write.
fn start(socket: UnixStream) -> io::Result<Child> {
    let stdin = io::stdin().as_fd().try_clone_to_owned()?;
    // SAFETY: the descriptor is open, and only becomes inheritable.
    if unsafe { libc::fcntl(stdin.as_raw_fd(), libc::F_SETFD, 0) } == -1 {
        return Err(io::Error::last_os_error());
    }
    let mut command = Command::new(own_program()?);
    command.arg0("saltus-node").env(CHILD_VARIABLE, stdin.as_raw_fd().to_string());
    command.stdin(OwnedFd::from(socket)).spawn()
}

impl Process {
    pub(super) fn spawn(address: &Address) -> Result<Self> {
        if !child::is_possible() {
            let help = "call `saltus_engine::serve_if_child` first in `main`";
            return Err(Error::new("this program cannot isolate nodes").help(help));
        }
        let (ours, theirs) = UnixStream::pair()?;
        let child =
            start(theirs).map_err(|e| Error::new(format!("cannot start a process: {e}")))?;
        let mut process = Self { child, channel: Channel::new(ours), timeout: LOAD_TIMEOUT };
        process.set_timeout(LOAD_TIMEOUT)?;
        process.ask(&Order::Load(address.clone()))?;
        Ok(process)
    }

    pub(super) fn set_timeout(&mut self, timeout: Duration) -> Result<()> {
        self.timeout = timeout;
        self.channel.socket().set_read_timeout(Some(timeout))?;
        Ok(self.channel.socket().set_write_timeout(Some(timeout))?)
    }

    /// Starting may take as long as loading.
    #[inline(never)]
    pub(super) fn call(&mut self, phase: Phase, call: &Call<'_>) -> Result<Answer> {
        let (order, usual) = (Order::call(phase, call), self.timeout);
        if phase != Phase::Start {
            return self.ask(&order);
        }
        self.set_timeout(usual.max(LOAD_TIMEOUT))?;
        let answer = self.ask(&order)?;
        self.set_timeout(usual).map(|()| answer)
    }

    pub(super) fn ask(&mut self, order: &Order) -> Result<Answer> {
        match self.channel.send(order).and_then(|()| self.channel.receive()) {
            Ok(Answer::Failed(error)) => Err(error),
            Ok(answer) => Ok(answer),
            Err(error) => {
                // A process that is dying already keeps its own cause.
                let _ = self.child.kill();
                let status = self.child.wait()?;
                let seconds = self.timeout.as_secs_f64();
                Err(Error::new(match error.kind() {
                    ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                        format!("hung for {seconds} s, and its process was killed")
                    }
                    _ => format!("its process crashed ({status})"),
                }))
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Either fails only if the child is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
