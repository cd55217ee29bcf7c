//! The board's end of a pseudo-terminal, speaking the Cyton's published protocol.

use std::ffi::CStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

use saltus_test_support::wait_for;

const BANNER: &str = "OpenBCI V3 8-16 channel\nADS1299 Device ID: 0x3E\nLIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$";

pub struct Emulator {
    master: File,
    pub has_daisy: bool,
    /// Every command so far.
    pub heard: String,
    /// When streaming began.
    pub began: Instant,
}

impl Emulator {
    /// Makes a terminal, and points the link `port` at it.
    pub fn plug_in(port: &Path) -> Self {
        let mut options = File::options();
        options.read(true).write(true).custom_flags(libc::O_NOCTTY | libc::O_NONBLOCK);
        let master = options.open("/dev/ptmx").unwrap();
        let mut name = [0u8; 64];
        // SAFETY: the descriptor is open, and `name` has the stated length.
        let status = unsafe {
            libc::unlockpt(master.as_raw_fd())
                | libc::ptsname_r(master.as_raw_fd(), name.as_mut_ptr().cast(), name.len())
        };
        assert_eq!(status, 0);
        let terminal = CStr::from_bytes_until_nul(&name).unwrap().to_str().unwrap();
        std::os::unix::fs::symlink(terminal, port).unwrap();
        Self { master, has_daisy: false, heard: String::new(), began: Instant::now() }
    }

    /// The link goes first, since the terminal's number may pass to another program.
    pub fn unplug(self, port: &Path) {
        std::fs::remove_file(port).unwrap();
    }

    /// Answers commands up to and including `last`.
    pub fn answer_until(&mut self, last: char) {
        loop {
            let mut byte = [0];
            wait_for("a command", || self.master.read_exact(&mut byte).ok());
            let command = char::from(byte[0]);
            self.heard.push(command);
            match command {
                'v' => self.write(BANNER.as_bytes()),
                'C' if self.has_daisy => self.write(b"16$$$"),
                'C' => self.write(b"no daisy to attach!8$$$"),
                'X' => self.write(b"Success: Channel set for 1$$$"),
                'b' => self.began = Instant::now(),
                _ => {}
            }
            if command == last {
                return;
            }
        }
    }

    /// Sends packet `number` once it is due at 250 a second. Channel c holds `first + c` counts.
    pub fn send(&mut self, number: u32, first: i32) {
        let due = self.began + Duration::from_millis(4) * (number + 1);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        let values = (first..first + 8).flat_map(|counts| counts.to_be_bytes().into_iter().skip(1));
        let packet = [0xA0, number as u8].into_iter().chain(values).chain([0; 6]).chain([0xC0]);
        self.write(&packet.collect::<Vec<_>>());
    }

    pub fn write(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            bytes = &bytes[wait_for("room in the terminal", || self.master.write(bytes).ok())..];
        }
    }
}
