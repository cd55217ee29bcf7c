//! Leads all that the process prints through outlets, the prints of plugins included.

use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use saltus_engine::os::{self, Capture, FileId, Stream};

use super::outlet::Outlet;

/// No pipe holds more, so one read empties it.
const PIPE_BYTES: usize = 1 << 20;

/// Moves what is printed to a captured stream into an outlet.
struct Pump {
    capture: Capture,
    outlet: Arc<Outlet>,
    /// Its lock keeps the bytes in order when two threads pump.
    buffer: Mutex<Vec<u8>>,
}

impl Pump {
    fn start(stream: Stream, outlet: Arc<Outlet>) -> io::Result<Arc<Self>> {
        let buffer = Mutex::new(vec![0; PIPE_BYTES]);
        let pump = Arc::new(Self { capture: stream.capture()?, outlet, buffer });
        let shared = pump.clone();
        std::thread::Builder::new().name("capture".into()).spawn(move || {
            while shared.capture.wait() {
                shared.pump();
            }
        })?;
        Ok(pump)
    }

    fn pump(&self) {
        let mut buffer = self.buffer.lock().unwrap_or_else(PoisonError::into_inner);
        self.outlet.push(self.capture.take(&mut buffer));
    }
}

/// Where one stream really leads, and the outlet in front of that.
struct Route {
    stream: Stream,
    destination: File,
    outlet: Arc<Outlet>,
}

impl Route {
    /// A file has no reader to wait for, so plugins go on writing to it themselves.
    fn may_block(&self) -> bool {
        !self.destination.metadata().is_ok_and(|metadata| metadata.is_file())
    }
}

impl Drop for Route {
    fn drop(&mut self) {
        // A relay that could not start must not leave the stream captured.
        let _ = self.stream.redirect(&self.destination);
    }
}

pub struct Relay {
    output: Route,
    error: Route,
    pumps: Vec<Arc<Pump>>,
}

impl Relay {
    /// Streams with one destination share an outlet, which keeps their lines in order. Otherwise
    /// one that is blocked must not silence the other.
    pub fn start() -> io::Result<Self> {
        let destination = Stream::Output.destination()?;
        let outlet = Outlet::start(destination.try_clone()?)?;
        let output = Route { stream: Stream::Output, destination, outlet };

        let destination = Stream::Error.destination()?;
        let is_shared = FileId::of_open(&destination)
            .is_some_and(|id| FileId::of_open(&output.destination) == Some(id));
        let outlet = if is_shared {
            output.outlet.clone()
        } else {
            Outlet::start(destination.try_clone()?)?
        };
        let error = Route { stream: Stream::Error, destination, outlet };

        let routes = [&output, &error].into_iter().filter(|route| route.may_block());
        let pumps = routes.map(|route| Pump::start(route.stream, route.outlet.clone()));
        let pumps = pumps.collect::<io::Result<_>>()?;
        os::linger_on_crash();
        Ok(Self { output, error, pumps })
    }

    fn route(&self, stream: Stream) -> &Route {
        match stream {
            Stream::Output => &self.output,
            Stream::Error => &self.error,
        }
    }

    pub fn outlet(&self, stream: Stream) -> &Outlet {
        &self.route(stream).outlet
    }

    pub fn destination(&self, stream: Stream) -> &File {
        &self.route(stream).destination
    }

    /// Gives the streams back, for what exit handlers print, and waits for the readers.
    pub fn finish(&self) {
        for route in [&self.output, &self.error] {
            // If this fails, only what exit handlers print is lost.
            let _ = route.stream.redirect(&route.destination);
        }
        self.pumps.iter().for_each(|pump| pump.pump());
        self.output.outlet.flush();
        self.error.outlet.flush();
    }
}
