//! A device on loopback whose samples count upwards in real time, whether or not anyone listens.

use std::io::Write;
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use saltus_test_support::{Value, json};

pub struct Counter {
    pub address: String,
    shared: Arc<Shared>,
}

struct Shared {
    connections: AtomicU32,
    rate_hz: AtomicU32,
}

impl Counter {
    /// Counts from `first`. At a rate of 0 it accepts connections and sends nothing.
    pub fn start(first: u32, rate_hz: u32) -> Self {
        Self::start_at("127.0.0.1:0", first, rate_hz)
    }

    pub fn start_at(address: &str, first: u32, rate_hz: u32) -> Self {
        let listener = TcpListener::bind(address).unwrap();
        listener.set_nonblocking(true).unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let shared = Arc::new(Shared { connections: 0.into(), rate_hz: rate_hz.into() });
        let settings = Arc::downgrade(&shared);
        std::thread::spawn(move || {
            let (mut host, mut made, mut then) = (None, f64::from(first), Instant::now());
            while let Some(settings) = settings.upgrade() {
                std::thread::sleep(Duration::from_millis(10));
                if let Ok((socket, _)) = listener.accept() {
                    settings.connections.fetch_add(1, Ordering::Relaxed);
                    socket.set_nodelay(true).unwrap();
                    host = Some(socket);
                }
                let (next, now) = (made as u32, Instant::now());
                let rate_hz = f64::from(settings.rate_hz.load(Ordering::Relaxed));
                made += (now - then).as_secs_f64() * rate_hz;
                then = now;
                let bytes = (next..made as u32).flat_map(|n| n.to_le_bytes().into_iter().take(3));
                let bytes: Vec<_> = bytes.collect();
                host.take_if(|socket| socket.write_all(&bytes).is_err());
            }
        });
        Self { address, shared }
    }

    pub fn set_rate(&self, rate_hz: u32) {
        self.shared.rate_hz.store(rate_hz, Ordering::Relaxed);
    }

    pub fn connections(&self) -> u32 {
        self.shared.connections.load(Ordering::Relaxed)
    }

    /// The parameters of a `raw_source` that takes it for a device at 250 Hz.
    pub fn params(&self) -> Value {
        json!({"address": self.address, "channels": 1, "rate_hz": 250, "format": "int24", "wait_s": 3})
    }
}
