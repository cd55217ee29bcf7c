//! Ctrl-C and its relatives.

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::failure::{Failure, Outcome};

/// Calls `stop` at the first request to end. The second Ctrl-C or SIGTERM ends the program at once.
pub fn on_request_to_end(stop: impl Fn() + Send + 'static) -> Outcome {
    let failed = |error| Failure::Failed(format!("cannot listen for signals: {error}"));
    // Handling SIGXFSZ turns a file that has reached its size limit into an error on writing.
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGXFSZ]).map_err(failed)?;
    if !is_ignored(SIGHUP) {
        signals.add_signal(SIGHUP).map_err(failed)?;
    }
    let listen = move || {
        let mut requests = signals.forever().filter(|signal| *signal != SIGXFSZ);
        if requests.next().is_some() {
            stop();
            complain!("stopping: closing the files; press Ctrl-C again to end at once");
        }
        if let Some(signal) = requests.find(|signal| *signal != SIGHUP) {
            signal_hook::low_level::exit(128 + signal);
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(listen).map(drop).map_err(failed)
}

/// Under `nohup`, a closed terminal must not stop the recording.
fn is_ignored(signal: i32) -> bool {
    // SAFETY: a zeroed `sigaction` is valid, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
