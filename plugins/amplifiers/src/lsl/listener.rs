//! A thread that follows a marker stream.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use labstream_net::Inlet;

use super::discovery::{ANSWER_WAIT, Wanted};
use crate::link::READ_WAIT;

/// The library closes an inlet after 15 s without data, and markers are rarer than that. So a new
/// inlet is opened this often, before the old one is let go.
const RENEWAL: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_millis(500);
/// A marker's own stamp is used unless it is further than this from its arrival.
const PLAUSIBLE_S: f64 = 5.0;
const REMEMBERED: usize = 256;

pub enum News {
    /// The marker's time on this computer's LSL clock, and its text.
    Marker(f64, String),
    Connected,
    Missing(String),
}

pub struct Listener {
    news: Receiver<News>,
    stop: Arc<AtomicBool>,
}

impl Listener {
    pub fn start(wanted: Wanted) -> std::io::Result<Self> {
        let (sender, news) = mpsc::sync_channel(4096);
        let stop = Arc::new(AtomicBool::new(false));
        let mut follower = Follower {
            news: sender,
            stop: Arc::clone(&stop),
            recent: VecDeque::new(),
            correction_s: 0.0,
        };
        std::thread::Builder::new().name("markers".into()).spawn(move || follower.run(&wanted))?;
        Ok(Self { news, stop })
    }

    pub fn news(&self) -> impl Iterator<Item = News> {
        self.news.try_iter()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

struct Follower {
    news: SyncSender<News>,
    stop: Arc<AtomicBool>,
    /// Markers already passed on, since two inlets both get those sent during a renewal.
    recent: VecDeque<(f64, String)>,
    correction_s: f64,
}

impl Follower {
    fn run(&mut self, wanted: &Wanted) {
        while !self.stop.load(Ordering::Relaxed) {
            if let Err(cause) = self.follow(wanted) {
                self.tell(News::Missing(cause));
                std::thread::sleep(RETRY);
            }
        }
    }

    fn follow(&mut self, wanted: &Wanted) -> Result<(), String> {
        let stream = wanted.find()?;
        if stream.channel_count != 1 {
            return Err(format!("it has {} channels, and markers have one", stream.channel_count));
        }
        let open = || {
            let inlet = Inlet::open(&stream, ANSWER_WAIT);
            inlet.map(|inlet| (inlet, Instant::now())).map_err(|error| error.to_string())
        };
        let (mut inlet, mut opened) = open()?;
        self.tell(News::Connected);
        while !self.stop.load(Ordering::Relaxed) {
            self.pull(&mut inlet)?;
            if opened.elapsed() >= RENEWAL {
                let renewed = open()?;
                let overlap = Instant::now();
                while overlap.elapsed() < RETRY {
                    self.pull(&mut inlet)?;
                }
                (inlet, opened) = renewed;
            }
        }
        Ok(())
    }

    fn pull(&mut self, inlet: &mut Inlet) -> Result<(), String> {
        self.correction_s = inlet.time_correction().unwrap_or(self.correction_s);
        let Some(sample) = inlet.pull(READ_WAIT).map_err(|e| e.to_string())? else {
            return if inlet.is_finished() { Err("its sender has gone".into()) } else { Ok(()) };
        };
        let stamp = sample.timestamp;
        let marker = (stamp, sample.values.iter().map(labstream::as_text).collect());
        if !self.recent.contains(&marker) {
            let (stamped_s, arrived_s) = (stamp + self.correction_s, labstream::clock());
            let plausible = (arrived_s - stamped_s).abs() <= PLAUSIBLE_S;
            let time_s = if plausible { stamped_s.min(arrived_s) } else { arrived_s };
            self.tell(News::Marker(time_s, marker.1.clone()));
            self.recent.truncate(REMEMBERED);
            self.recent.push_front(marker);
        }
        Ok(())
    }

    fn tell(&self, news: News) {
        // It fails only once the listener is dropped, and that also sets `stop`.
        let _ = self.news.send(news);
    }
}
