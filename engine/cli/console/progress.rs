//! A progress bar that, like all printing, never waits for the terminal.

use std::fs::File;
use std::io::{self, IsTerminal};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle, TermLike};
use saltus_engine::os::{self, Stream};

const DRAWS_PER_SECOND: u8 = 20;
const USUAL_SIZE: (u16, u16) = (80, 24);

/// A bar on standard error. It is hidden unless that is a terminal, and the console is detached.
pub fn progress_bar(length: u64, template: &str) -> ProgressBar {
    let is_capable = std::env::var_os("TERM").is_some_and(|name| name != "dumb");
    let destination = super::relay().map(|relay| relay.destination(Stream::Error));
    let target = match destination.filter(|file| is_capable && file.is_terminal()) {
        Some(file) => {
            ProgressDrawTarget::term_like_with_hz(Box::new(Terminal(file)), DRAWS_PER_SECOND)
        }
        None => ProgressDrawTarget::hidden(),
    };
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    ProgressBar::with_draw_target(Some(length), target).with_style(style)
}

#[derive(Debug)]
struct Terminal(&'static File);

impl Terminal {
    fn move_cursor(&self, count: usize, direction: char) -> io::Result<()> {
        // A terminal takes a count of 0 for 1.
        if count == 0 { Ok(()) } else { self.write_str(&format!("\x1b[{count}{direction}")) }
    }
}

impl TermLike for Terminal {
    fn width(&self) -> u16 {
        os::terminal_size(self.0).unwrap_or(USUAL_SIZE).0
    }

    fn height(&self) -> u16 {
        os::terminal_size(self.0).unwrap_or(USUAL_SIZE).1
    }

    fn move_cursor_up(&self, count: usize) -> io::Result<()> {
        self.move_cursor(count, 'A')
    }

    fn move_cursor_down(&self, count: usize) -> io::Result<()> {
        self.move_cursor(count, 'B')
    }

    fn move_cursor_right(&self, count: usize) -> io::Result<()> {
        self.move_cursor(count, 'C')
    }

    fn move_cursor_left(&self, count: usize) -> io::Result<()> {
        self.move_cursor(count, 'D')
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        self.write_str(&format!("{text}\n"))
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        super::print(Stream::Error, text);
        Ok(())
    }

    fn clear_line(&self) -> io::Result<()> {
        self.write_str("\r\x1b[2K")
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}
