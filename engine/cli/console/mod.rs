//! Printing that survives a closed or blocked pipe, and keeps users' text from steering the terminal.
//!
//! A command prints directly, and so waits for its reader, until it calls [`detach`]. From then on
//! nothing in the process waits for a reader until [`finish`].

mod outlet;
mod progress;
mod relay;

use std::io::{self, Write};
use std::sync::OnceLock;

pub use progress::progress_bar;
use relay::Relay;
use saltus_engine::os::Stream;

/// Like `println!`. A reader that has gone away must not end a recording.
macro_rules! say {
    ($($text:tt)*) => {
        $crate::console::print_line(saltus_engine::os::Stream::Output, &format!($($text)*))
    };
}

/// Like `eprintln!`.
macro_rules! complain {
    ($($text:tt)*) => {
        $crate::console::print_line(saltus_engine::os::Stream::Error, &format!($($text)*))
    };
}

static RELAY: OnceLock<Option<Relay>> = OnceLock::new();

fn relay() -> Option<&'static Relay> {
    RELAY.get()?.as_ref()
}

/// Leaves the waiting for readers to threads of its own. Call it before a graph is loaded, so that
/// isolated nodes print in the same way.
pub fn detach() {
    RELAY.get_or_init(|| {
        let warn = |error: &io::Error| complain!("warning: printing may hold up the run: {error}");
        Relay::start().inspect_err(warn).ok()
    });
}

/// Waits until the readers have taken everything, or have gone.
pub fn finish() {
    if let Some(relay) = relay() {
        relay.finish();
    }
}

/// What the macros expand to.
pub fn print_line(stream: Stream, text: &str) {
    print(stream, &(printable(text) + "\n"));
}

fn print(stream: Stream, text: &str) {
    match (relay(), stream) {
        (Some(relay), _) => relay.outlet(stream).push(text.as_bytes()),
        (None, Stream::Output) => drop(io::stdout().write_all(text.as_bytes())),
        (None, Stream::Error) => drop(io::stderr().write_all(text.as_bytes())),
    }
}

/// Spells out control characters, apart from line ends, in a form that JSON also reads.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && character != '\n' {
            shown.push_str(&format!("\\u{:04x}", character as u32));
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Keeps a text to one line.
pub fn one_line(text: &str) -> String {
    text.replace(['\n', '\r', '\t'], " ")
}
