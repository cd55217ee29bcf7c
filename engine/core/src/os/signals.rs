//! Ctrl-C and its relatives, and the ways in which a process ends.

use std::io;
use std::sync::OnceLock;

use libc::{SIGABRT, SIGHUP, SIGINT, SIGSEGV, SIGTERM, SIGXFSZ, c_int};
use signal_hook::iterator::Signals;

/// A request from outside that the program should end.
#[derive(Clone, Copy)]
pub struct EndRequest(c_int);

impl EndRequest {
    /// Whether somebody asked for it. Otherwise the terminal has gone away.
    pub fn is_deliberate(self) -> bool {
        self.0 != SIGHUP
    }

    /// The exit status that tells a shell of this request.
    pub fn exit_status(self) -> u8 {
        128 + self.0 as u8
    }
}

/// From here on, requests to end come out of the iterator, and end nothing by themselves.
pub fn end_requests() -> io::Result<impl Iterator<Item = EndRequest> + Send> {
    // Handling SIGXFSZ turns a file that has reached its size limit into an error on writing.
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGXFSZ])?;
    // Under `nohup`, a closed terminal must not stop the recording.
    if action_for(SIGHUP).sa_sigaction != libc::SIG_IGN {
        signals.add_signal(SIGHUP)?;
    }
    let all = std::iter::from_fn(move || signals.forever().next());
    Ok(all.filter(|signal| *signal != SIGXFSZ).map(EndRequest))
}

pub(super) fn ignore_end_requests() {
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGXFSZ] {
        // SAFETY: no handler is installed.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

/// Ends the process at once, without running exit handlers or flushing anything.
pub fn exit_now(status: u8) -> ! {
    signal_hook::low_level::exit(status.into())
}

fn action_for(signal: c_int) -> libc::sigaction {
    // SAFETY: a zeroed `sigaction` is valid, and with no new action the call only fills it in.
    unsafe {
        let mut action = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action
    }
}

const CRASHES: [c_int; 2] = [SIGABRT, SIGSEGV];
const LINGER_MS: c_int = 200;

static EARLIER_ACTIONS: OnceLock<[libc::sigaction; 2]> = OnceLock::new();

/// Makes a thread that crashes wait a moment, so that others can pass on what it printed last.
pub fn linger_on_crash() {
    let earlier = EARLIER_ACTIONS.get_or_init(|| CRASHES.map(action_for));
    for (signal, mut action) in CRASHES.into_iter().zip(*earlier) {
        action.sa_sigaction = linger as extern "C" fn(c_int) as usize;
        action.sa_flags = libc::SA_ONSTACK;
        // SAFETY: the handler makes only calls that a handler may make.
        unsafe { libc::sigaction(signal, &action, std::ptr::null_mut()) };
    }
}

/// Hands the signal back to the earlier handler. A bad access comes again by itself, and Rust's
/// handler then still sees the address, by which it tells a stack overflow.
extern "C" fn linger(signal: c_int) {
    let earlier = CRASHES.into_iter().zip(EARLIER_ACTIONS.get().into_iter().flatten());
    // SAFETY: all three calls may be made in a handler, and each action came from the system.
    unsafe {
        libc::poll(std::ptr::null_mut(), 0, LINGER_MS);
        for (_, action) in earlier.filter(|(crash, _)| *crash == signal) {
            libc::sigaction(signal, action, std::ptr::null_mut());
        }
        if signal == SIGABRT {
            libc::raise(signal);
        }
    }
}
