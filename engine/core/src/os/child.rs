//! The program as its own child, so that a crash ends one piece of work and not all of it.
//!
//! The child's [`Link`] arrives as its standard input. Passing it in any other way would take a
//! `fork`, which stalls every thread while the page tables are copied, and makes each page fault
//! at its next write. Only its arguments say that a process is a child, since those, unlike the
//! environment, do not reach the programs that it starts in turn.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{ChildStderr, Command, ExitStatus};
use std::time::Duration;

use super::{Deadline, FileId, Link, exit_now};

/// A node's only argument. The descriptor of its parent's standard input follows.
const NODE_FLAG: &str = "--saltus-node=";
/// A killed process lingers only while a device or a network drive holds it.
const KILL_TIMEOUT: Duration = Duration::from_secs(5);

/// What a child is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It stands in for a part of its parent, and has that one's standard input. A terminal or a
    /// service manager signals both, but the child stays until the parent has finished with it.
    Node,
    /// It does the job that its arguments name, and has no standard input. Ctrl-C reaches only the
    /// parent, which then knows why its child ended.
    Job,
}

impl Role {
    fn process_name(self) -> &'static str {
        match self {
            Self::Node => "saltus-node",
            Self::Job => "saltus",
        }
    }
}

/// This very program, even if its file has been replaced since it started.
pub(crate) fn own_program() -> io::Result<PathBuf> {
    let link = PathBuf::from("/proc/self/exe");
    // Valgrind lets us open our program by the link, but the link itself leads to Valgrind.
    let opened = File::open(&link).ok().and_then(|file| FileId::of_open(&file));
    let is_ours = FileId::of(&link).is_some_and(|linked| opened.is_none_or(|id| id == linked));
    if is_ours { Ok(link) } else { std::env::current_exe() }
}

/// A running copy of this program. It is killed when this is dropped.
pub struct Child(pub(super) std::process::Child);

impl Child {
    /// Starts one, which must call [`attach_to_parent`]. `prepare` gives a job its arguments, and
    /// may redirect standard output and standard error.
    pub fn start(role: Role, prepare: impl FnOnce(&mut Command)) -> io::Result<(Self, Link)> {
        let (ours, theirs) = UnixStream::pair()?;
        let mut command = Command::new(own_program()?);
        command.arg0(role.process_name());
        let _open_until_started = match role {
            Role::Node => {
                let stdin = inheritable_stdin()?;
                command.arg(format!("{NODE_FLAG}{}", stdin.as_raw_fd()));
                Some(stdin)
            }
            Role::Job => {
                command.process_group(0);
                None
            }
        };
        prepare(&mut command);
        let process = command.stdin(OwnedFd::from(theirs)).spawn()?;
        tracing::debug!(pid = process.id(), ?role, "started a child process");
        Ok((Self(process), Link::new(ours)))
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.0.id()
    }

    /// Its standard error, if that was piped.
    pub fn take_stderr(&mut self) -> Option<ChildStderr> {
        self.0.stderr.take()
    }

    /// How it ended, or `None` if it still runs after `limit`.
    pub fn wait(&mut self, limit: Duration) -> io::Result<Option<ExitStatus>> {
        let mut deadline = Deadline::after(limit);
        let mut waited = Duration::from_millis(1);
        loop {
            let status = self.0.try_wait()?;
            if status.is_some() || deadline.has_passed() {
                return Ok(status);
            }
            // Looking ever less often adds a tenth to the wait at most.
            let pause = deadline.step().min(waited / 10);
            std::thread::sleep(pause);
            waited += pause;
        }
    }

    /// Ends it at once. A process that is dying already keeps its own cause.
    pub fn kill(&mut self) -> io::Result<ExitStatus> {
        self.0.kill()?;
        self.wait(KILL_TIMEOUT)?.ok_or_else(|| io::Error::other("its process cannot be killed"))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        match self.kill() {
            Ok(status) => tracing::debug!(pid = self.id(), %status, "a child process has ended"),
            Err(error) => tracing::warn!(pid = self.id(), %error, "a child process is left"),
        }
    }
}

fn inheritable_stdin() -> io::Result<OwnedFd> {
    let stdin = io::stdin().as_fd().try_clone_to_owned()?;
    // SAFETY: the descriptor is open, and only becomes inheritable.
    match unsafe { libc::fcntl(stdin.as_raw_fd(), libc::F_SETFD, 0) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(stdin),
    }
}

/// The name of the signal that ended a process, if one did.
pub fn exit_signal(status: ExitStatus) -> Option<&'static str> {
    status.signal().and_then(signal_hook::low_level::signal_name)
}

/// The child's side of [`Child::start`]: from here on, this process ends when its parent drops
/// the link, however that comes about. Gives `None` in a process that was not started so.
pub fn attach_to_parent(role: Role) -> io::Result<Option<Link>> {
    let inherited = match (role, inherited_stdin()) {
        (Role::Node, None) => return Ok(None),
        (Role::Node, descriptor) => descriptor,
        (Role::Job, _) => None,
    };
    let socket = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    if !socket.metadata()?.file_type().is_socket() {
        return Ok(None);
    }
    match inherited {
        Some(descriptor) => {
            super::signals::ignore_end_requests();
            set_stdin(descriptor)?;
            // SAFETY: the parent passed the descriptor for this alone, and nothing here owns it.
            unsafe { libc::close(descriptor) };
        }
        None => set_stdin(File::open("/dev/null")?.as_raw_fd())?,
    }
    // Lists of processes would call it `exe`, after the link that it was started by.
    let _ = std::fs::write("/proc/self/comm", role.process_name());
    let watched = socket.try_clone()?;
    std::thread::Builder::new().name("parent".into()).spawn(move || exit_on_hangup(&watched))?;
    Ok(Some(Link::new(OwnedFd::from(socket).into())))
}

fn inherited_stdin() -> Option<RawFd> {
    let argument = std::env::args_os().nth(1)?;
    let descriptor = argument.to_str()?.strip_prefix(NODE_FLAG)?.parse().ok()?;
    (descriptor > libc::STDERR_FILENO).then_some(descriptor)
}

fn set_stdin(descriptor: RawFd) -> io::Result<()> {
    // SAFETY: standard input stays open throughout, and a descriptor that is not open is an error.
    match unsafe { libc::dup2(descriptor, libc::STDIN_FILENO) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// A thread of its own sees the hangup even while the child's work loops.
fn exit_on_hangup(socket: &File) {
    let mut watched = libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLHUP, revents: 0 };
    // SAFETY: `watched` is one valid entry.
    while unsafe { libc::poll(&mut watched, 1, -1) } < 1 {}
    exit_now(1)
}
