//! An HTTP server on loopback that keeps what it is sent.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use saltus_test_support::{Value, wait_for};

#[derive(Clone, Debug)]
pub struct Request {
    /// Such as `POST /alarm HTTP/1.1`.
    pub start: String,
    /// By their names in lower case.
    pub headers: HashMap<String, String>,
    pub body: Value,
}

pub struct Receiver {
    pub port: u16,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Receiver {
    /// `answer` gets each request and the number of those before it, and gives a status. Without one
    /// the request is never answered.
    pub fn start(answer: impl Fn(&Request, usize) -> Option<u16> + Send + 'static) -> Self {
        Self::start_with(|stream| stream, answer)
    }

    pub fn start_with<S: Read + Write>(
        wrap: impl Fn(TcpStream) -> S + Send + 'static,
        answer: impl Fn(&Request, usize) -> Option<u16> + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let requests = Arc::new(Mutex::new(Vec::new()));
        let kept = requests.clone();
        std::thread::spawn(move || {
            let mut unanswered = Vec::new();
            for mut stream in listener.incoming().flatten().map(wrap) {
                let Ok(request) = read(&mut stream) else { continue };
                let status = answer(&request, kept.lock().unwrap().len());
                // Like a debugging server, it repeats the request.
                let echo = format!("{request:?}");
                kept.lock().unwrap().push(request);
                let Some(status) = status else {
                    unanswered.push(stream);
                    continue;
                };
                let head = format!("Location: /elsewhere\r\nContent-Length: {}", echo.len());
                let response = format!("HTTP/1.1 {status} Status\r\n{head}\r\n\r\n{echo}");
                let _ = stream.write_all(response.as_bytes()).and_then(|()| stream.flush());
            }
        });
        Self { port, requests }
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}/alarm", self.port)
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<Request> {
        wait_for("requests", || Some(self.requests()).filter(|all| all.len() >= count))
    }
}

fn read(stream: &mut impl Read) -> io::Result<Request> {
    let mut reader = BufReader::new(stream);
    let mut lines = (&mut reader).lines().map_while(Result::ok).take_while(|l| !l.is_empty());
    let start = lines.next().ok_or(io::ErrorKind::UnexpectedEof)?;
    let header = |line: String| line.split_once(": ").map(|(n, v)| (n.to_lowercase(), v.into()));
    let headers: HashMap<String, String> = lines.filter_map(header).collect();
    let mut body = vec![0; headers.get("content-length").map_or(0, |n| n.parse().unwrap())];
    reader.read_exact(&mut body)?;
    Ok(Request { start, headers, body: serde_json::from_slice(&body).unwrap_or_default() })
}
