//! A thread that reads lines from a TCP server, and notes when each came.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

const LONGEST_LINE: usize = 4096;
/// While so many lines wait, the server is held back.
const MOST_WAITING: usize = 1024;
const CONNECT_WAIT: Duration = Duration::from_secs(2);
const READ_WAIT: Duration = Duration::from_millis(100);
const RETRY_WAIT: Duration = Duration::from_millis(500);

pub enum News {
    Connected,
    Line(Instant, String),
    /// With the cause. It is repeated at each try.
    Lost(String),
}

/// The thread ends soon after this is dropped.
pub struct Listener {
    news: Receiver<News>,
    is_dropped: Arc<AtomicBool>,
}

impl Listener {
    pub fn start(address: String) -> io::Result<Self> {
        let (sender, news) = mpsc::sync_channel(MOST_WAITING);
        let listener = Self { news, is_dropped: Arc::default() };
        let is_dropped = listener.is_dropped.clone();
        std::thread::Builder::new().name("markers".into()).spawn(move || {
            while let Err(error) = listen(&address, &sender, &is_dropped)
                && sender.send(News::Lost(error.to_string())).is_ok()
            {
                std::thread::sleep(RETRY_WAIT);
            }
        })?;
        Ok(listener)
    }

    /// What has come so far, without waiting.
    pub fn news(&self) -> impl Iterator<Item = News> {
        self.news.try_iter().take(MOST_WAITING)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.is_dropped.store(true, Ordering::Relaxed);
    }
}

fn connect(address: &str) -> io::Result<TcpStream> {
    let mut result = Err(io::Error::other("the name has no address"));
    for address in address.to_socket_addrs()? {
        result = result.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_WAIT));
    }
    result
}

/// Succeeds when nobody listens any more.
fn listen(address: &str, news: &SyncSender<News>, is_dropped: &AtomicBool) -> io::Result<()> {
    if is_dropped.load(Ordering::Relaxed) {
        return Ok(());
    }
    let stream = connect(address)?;
    stream.set_read_timeout(Some(READ_WAIT))?;
    news.send(News::Connected).map_err(io::Error::other)?;
    let (mut reader, mut line) = (BufReader::new(stream), Vec::new());
    while !is_dropped.load(Ordering::Relaxed) {
        let room = (LONGEST_LINE - line.len()) as u64;
        match reader.by_ref().take(room).read_until(b'\n', &mut line) {
            Ok(_) if line.ends_with(b"\n") => {
                let text = String::from_utf8_lossy(&line).trim().to_owned();
                news.send(News::Line(Instant::now(), text)).map_err(io::Error::other)?;
                line.clear();
            }
            Ok(_) if line.len() == LONGEST_LINE => {
                return Err(io::Error::other(format!(
                    "a line is longer than {LONGEST_LINE} bytes"
                )));
            }
            Ok(_) if line.is_empty() => return Err(io::Error::other("the server hung up")),
            Ok(_) => return Err(io::Error::other("the server hung up within a line")),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
