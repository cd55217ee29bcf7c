//! The engine's end of a Python process. The other end is sdk/python/boot.py.
//!
//! A message is two little-endian 32-bit lengths, a header of JSON, and a payload: raw `f32`
//! values, or a node's state.

use std::env::var_os;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use saltus_sdk::{Error, Result};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;

use crate::os::{ForeignChild, Link};

const PROTOCOL: u32 = 1;
/// Importing a plugin's libraries takes longer than a block does.
pub(super) const LOAD_TIMEOUT: Duration = Duration::from_secs(30);

macro_rules! package {
    ($($file:literal),+) => {
        &[$(($file, include_str!(concat!("../../../../../sdk/python/saltus/", $file)))),+]
    };
}

const BOOT: &str = include_str!("../../../../../sdk/python/boot.py");

/// The files of the Python package `saltus`, by name.
pub const PYTHON_PACKAGE: &[(&str, &str)] = package![
    "__init__.py",
    "child.py",
    "describe.py",
    "error.py",
    "event.py",
    "hosted.py",
    "io.py",
    "node.py",
    "params.py",
    "ports.py",
    "py.typed",
    "recording.py",
    "result.py",
    "runner.py",
    "setup.py",
    "stream.py",
    "testing.py",
    "values.py"
];

/// `SALTUS_PYTHON`, or else the active environment's, or else `python3`.
fn program() -> PathBuf {
    let set = |name| var_os(name).filter(|value| !value.is_empty());
    let environments = ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(set);
    let mut active = environments.map(|folder| Path::new(&folder).join("bin/python"));
    let chosen = set("SALTUS_PYTHON").map(PathBuf::from);
    chosen.or_else(|| active.find(|python| python.exists())).unwrap_or_else(|| "python3".into())
}

/// A Python that has imported `saltus`. It is killed when this is dropped.
pub(super) struct Interpreter {
    child: ForeignChild,
    link: BufReader<Link>,
    buffer: Vec<u8>,
}

impl Interpreter {
    pub fn start() -> Result<Self> {
        let program = program();
        let unusable = |cause: &dyn std::fmt::Display| {
            Error::new(format!("cannot start the Python `{}`: {cause}", program.display()))
                .help("install Python 3.10 or later with NumPy, or name one in SALTUS_PYTHON")
        };
        let mut command = Command::new(&program);
        command.args(["-u", "-B", "-c", BOOT]);
        let (child, link) = ForeignChild::start(command).map_err(|error| unusable(&error))?;
        let link = BufReader::with_capacity(1 << 16, link);
        let mut python = Self { child, link, buffer: Vec::new() };
        let greeting = json!({"protocol": PROTOCOL, "package": PYTHON_PACKAGE});
        match python.ask::<u32>(&greeting, |_| {}, LOAD_TIMEOUT).err() {
            None => Ok(python),
            Some(error) if error.help.is_none() => Err(unusable(&error)),
            Some(error) => Err(error),
        }
    }

    /// Sends an order with the payload that `append` adds, and gives the answer with its payload.
    pub fn ask<T: DeserializeOwned>(
        &mut self,
        order: &impl Serialize,
        append: impl FnOnce(&mut Vec<u8>),
        timeout: Duration,
    ) -> Result<(T, &[u8])> {
        self.buffer.clear();
        self.buffer.extend([0; 8]);
        serde_json::to_writer(&mut self.buffer, order)?;
        let header_end = self.buffer.len();
        append(&mut self.buffer);
        let lengths = [header_end - 8, self.buffer.len() - header_end];
        for (field, length) in self.buffer.chunks_mut(4).zip(lengths) {
            field.copy_from_slice(&u32::try_from(length)?.to_le_bytes());
        }
        let header_bytes = match self.exchange(timeout) {
            Ok(length) => length,
            Err(error) => return Err(self.give_up(&error, timeout)),
        };
        let (header, payload) = self.buffer.split_at(header_bytes);
        let answer: Result<T> = serde_json::from_slice(header)
            .map_err(|error| Error::new(format!("it gave a value of the wrong type: {error}")))?;
        Ok((answer?, payload))
    }

    /// Sends the buffer, fills it with the answer, and gives the length of that one's header.
    fn exchange(&mut self, timeout: Duration) -> io::Result<usize> {
        self.link.get_mut().allow(timeout)?;
        self.link.get_mut().write_all(&self.buffer)?;
        let mut lengths = [[0; 4]; 2];
        self.link.read_exact(lengths.as_flattened_mut())?;
        let [header, payload] = lengths.map(|length| u32::from_le_bytes(length) as usize);
        self.buffer.resize(header + payload, 0);
        self.link.read_exact(&mut self.buffer)?;
        Ok(header)
    }

    fn give_up(&mut self, cause: &io::Error, timeout: Duration) -> Error {
        tracing::warn!(%cause, "a Python process gave no answer");
        match (self.child.kill(), cause.kind()) {
            (Err(error), _) => error.into(),
            (_, ErrorKind::TimedOut) => {
                let seconds = timeout.as_secs_f64();
                Error::new(format!("hung for {seconds} s, and its process was killed"))
            }
            (Ok(status), _) => Error::new(format!("its process crashed ({status})")),
        }
    }
}
