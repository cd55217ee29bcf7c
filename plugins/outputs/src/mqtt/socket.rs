//! A connection, with or without TLS, on which every wait ends at a deadline.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, Stream};

use crate::send::{Address, Failure};

pub struct Socket {
    tcp: Timed,
    tls: Option<ClientConnection>,
}

impl Socket {
    pub fn connect(
        address: &Address,
        tls: Option<Arc<ClientConfig>>,
        deadline: Instant,
    ) -> Result<Self, Failure> {
        let unknown = || Failure::Unreachable("its name is not known".into());
        let found = resolve(address, deadline).ok_or_else(unknown)?;
        let stream = connect_to_any(&found, deadline).map_err(|error| Failure::of_io(&error))?;
        let secure = |config| {
            let name = ServerName::try_from(address.host.clone()).map_err(|_| unknown())?;
            ClientConnection::new(config, name)
                .map_err(|error| Failure::Unreachable(crate::send::tls::explain(&error)))
        };
        Ok(Self { tcp: Timed { stream, deadline }, tls: tls.map(secure).transpose()? })
    }

    pub fn set_deadline(&mut self, deadline: Instant) {
        self.tcp.deadline = deadline;
    }
}

/// The system's resolver takes no deadline, so it gets a thread.
fn resolve(address: &Address, deadline: Instant) -> Option<Vec<SocketAddr>> {
    let (target, (sender, answer)) = ((address.host.clone(), address.port), mpsc::channel());
    let thread = std::thread::Builder::new().name("resolver".into());
    thread.spawn(move || sender.send(target.to_socket_addrs()).is_ok()).ok()?;
    Some(answer.recv_timeout(time_left(deadline).ok()?).ok()?.ok()?.collect())
}

fn connect_to_any(addresses: &[SocketAddr], deadline: Instant) -> io::Result<TcpStream> {
    let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
    for (tried, address) in addresses.iter().enumerate() {
        // An address that swallows packets must leave time for the others.
        let share = time_left(deadline)? / (addresses.len() - tried) as u32;
        outcome = TcpStream::connect_timeout(address, share);
        if outcome.is_ok() {
            break;
        }
    }
    outcome.and_then(|stream| stream.set_nodelay(true).map(|()| stream))
}

fn time_left(deadline: Instant) -> io::Result<Duration> {
    let left = deadline.saturating_duration_since(Instant::now());
    if left.is_zero() { Err(io::ErrorKind::TimedOut.into()) } else { Ok(left) }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.tls {
            Some(tls) => Stream::new(tls, &mut self.tcp).read(buffer),
            None => self.tcp.read(buffer),
        }
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.tls {
            Some(tls) => Stream::new(tls, &mut self.tcp).write(bytes),
            None => self.tcp.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.tls.as_mut().map_or(Ok(()), |tls| Stream::new(tls, &mut self.tcp).flush())
    }
}

struct Timed {
    stream: TcpStream,
    deadline: Instant,
}

impl Read for Timed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(Some(time_left(self.deadline)?))?;
        self.stream.read(buffer)
    }
}

impl Write for Timed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(Some(time_left(self.deadline)?))?;
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
