//! An open device, named so that another copy of this library in the same process can reach it.

use std::io;
use std::net::TcpStream;

use serde::{Deserialize, Serialize};

#[cfg(unix)]
pub type SerialPort = serialport::TTYPort;
#[cfg(windows)]
pub type SerialPort = serialport::COMPort;

/// The system reuses a descriptor's number, so the file behind it is noted too.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Descriptor {
    process: u32,
    number: i32,
    file: (u64, u64),
}

#[cfg(unix)]
mod unix {
    use std::fs::File;
    use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
    use std::os::unix::fs::MetadataExt;

    use super::*;

    impl Descriptor {
        pub fn of(open: &impl AsRawFd) -> Option<Self> {
            let number = open.as_raw_fd();
            let (_, file) = duplicate(number).ok()?;
            Some(Self { process: std::process::id(), number, file })
        }

        pub fn socket(self) -> io::Result<TcpStream> {
            self.reach().map(TcpStream::from)
        }

        pub fn serial_port(self) -> io::Result<SerialPort> {
            let number = self.reach()?.into_raw_fd();
            // SAFETY: the descriptor is open, and nothing else owns it.
            Ok(unsafe { SerialPort::from_raw_fd(number) })
        }

        fn reach(self) -> io::Result<OwnedFd> {
            if self.process != std::process::id() {
                return Err(io::Error::other("another process had it open"));
            }
            match duplicate(self.number) {
                Ok((copy, file)) if file == self.file => Ok(copy),
                _ => Err(io::Error::other("it has been closed")),
            }
        }
    }

    /// A new descriptor for the same file, and that file's device and inode.
    fn duplicate(number: RawFd) -> io::Result<(OwnedFd, (u64, u64))> {
        // SAFETY: the call touches no memory, and fails if `number` is not open.
        let copy = unsafe { libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 0) };
        if copy < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor was just made, and nothing else owns it.
        let copy = unsafe { File::from_raw_fd(copy) };
        let metadata = copy.metadata()?;
        Ok((copy.into(), (metadata.dev(), metadata.ino())))
    }

    /// Closes one of a port's descriptors. Dropping it would unlock the port for the other too.
    pub fn close_shared(port: SerialPort) {
        // SAFETY: the port has given up its descriptor, which is open.
        drop(unsafe { OwnedFd::from_raw_fd(port.into_raw_fd()) });
    }
}

#[cfg(unix)]
pub use unix::close_shared;

/// Elsewhere nothing is handed over, and a successor opens the device again.
#[cfg(not(unix))]
impl Descriptor {
    pub fn of<T>(_: &T) -> Option<Self> {
        None
    }

    pub fn socket(self) -> io::Result<TcpStream> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn serial_port(self) -> io::Result<SerialPort> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(not(unix))]
pub fn close_shared(_: SerialPort) {}
