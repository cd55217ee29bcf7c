//! How the program ends: by itself, or at Ctrl-C and its relatives.

use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::Duration;

use saltus_engine::os::{self, Deadline};

use crate::console;
use crate::failure::{Failure, Outcome};

/// How long a program that was asked to end, and has closed its files, still waits for its readers.
const LAST_WORDS: Duration = Duration::from_secs(2);

/// The exit status, once only printing is left to do.
static STATUS: OnceLock<u8> = OnceLock::new();

/// Calls `stop` at the first request to end. The second Ctrl-C or SIGTERM ends the program at once.
pub fn on_request_to_end(stop: impl Fn() + Send + 'static) -> Outcome {
    static REQUESTED: OnceLock<()> = OnceLock::new();
    let failed = |error| Failure::Failed(format!("cannot listen for signals: {error}"));
    let thread = |name: &str| std::thread::Builder::new().name(name.into());
    console::detach();
    let mut requests = os::end_requests().map_err(failed)?;
    let listen = move || {
        if requests.next().is_some() {
            REQUESTED.get_or_init(|| ());
            stop();
            complain!("stopping: closing the files; press Ctrl-C again to end at once");
        }
        if let Some(request) = requests.find(|request| request.is_deliberate()) {
            os::exit_now(request.exit_status());
        }
    };
    let cut_short = || {
        REQUESTED.wait();
        let status = *STATUS.wait();
        let mut deadline = Deadline::after(LAST_WORDS);
        while !deadline.has_passed() {
            std::thread::sleep(deadline.step());
        }
        os::exit_now(status)
    };
    thread("signals").spawn(listen).map_err(failed)?;
    thread("exit").spawn(cut_short).map(drop).map_err(failed)
}

/// Waits until all that was printed has been read. Only a request to end puts a limit on that, so
/// that a pager gets everything.
pub fn exit(status: u8) -> ExitCode {
    STATUS.get_or_init(|| status);
    console::finish();
    status.into()
}
