//! A run with its monitor on a free loopback port, and its inputs.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use saltus_test_support::{Running, Value, Workspace, peer, wait_for};

pub const MARKUP: &str = "<img src=x onerror=alert(1)></script>";
pub const UPGRADE: &str = "Connection: Upgrade\r\nUpgrade: websocket\r\n\
    Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n";

/// A graph of a simulated patient, a recorder, the detector and the prompt.
pub fn patient(params: &str) -> String {
    format!(
        "version: 1
nodes:
  eeg: {{type: simulated_amplifier, params: {{{params}}}}}
  record: {{type: edf_sink, input: eeg, params: {{path: recording.edf}}}}
  detect: {{graph: 'saltus:parts/absence.yaml', input: eeg}}
  prompt: {{type: audio_trigger, input: detect}}
"
    )
}

/// Writes spikes.csv: `seconds` of a flat C3 at 2 kHz, with one sample of -500 µV in each second.
pub fn write_spikes(work: &Workspace, seconds: usize) {
    let second = "0\n".repeat(1234) + "-500\n" + &"0\n".repeat(765);
    work.write("spikes.csv", "C3 (uV)\n".to_owned() + &second.repeat(seconds));
}

/// The annotations that edfio finds in a recording, as onset and text.
pub fn annotations(work: &Workspace, path: &str) -> Vec<(f64, String)> {
    let found = peer("edf_readers.py", [work.path(path)]);
    let note = |note: &Value| (note[0].as_f64().unwrap(), note[2].as_str().unwrap().into());
    found[0]["edfio"]["annotations"].as_array().unwrap().iter().map(note).collect()
}

pub fn printed_link(run: &Running) -> String {
    wait_for("the monitor's link", || {
        let printed = run.stdout();
        Some(printed.split_once("monitor: ")?.1.split_once('\n')?.0.to_owned())
    })
}

pub struct Served {
    pub run: Running,
    pub link: String,
    /// As `127.0.0.1:PORT`.
    pub host: String,
}

impl Served {
    /// Runs `graph`, as graph.yaml, into out/.
    pub fn start(work: &Workspace, graph: &str, options: &[&str]) -> Self {
        work.write("graph.yaml", graph);
        let arguments = ["run", "graph.yaml", "--out", "out", "--monitor", "0"];
        Self::of(work.start(arguments.iter().chain(options)))
    }

    pub fn of(run: Running) -> Self {
        let link = printed_link(&run);
        let host = link.split('/').nth(2).unwrap().to_owned();
        assert!(host.starts_with("127.0.0.1:"), "{link}");
        Self { run, link, host }
    }

    /// Sends a request, and gives the status and the rest. `headers` may name a Host of its own.
    pub fn send(&self, request: &str, headers: &str, body: &str) -> (u16, BufReader<TcpStream>) {
        let own = format!("Host: {}\r\n", self.host);
        let host = if headers.contains("Host:") { "" } else { &own };
        let closing = if headers.contains("Connection:") { "" } else { "Connection: close\r\n" };
        let length = body.len();
        let mut socket = BufReader::new(TcpStream::connect(&self.host).unwrap());
        let head = format!("{request} HTTP/1.1\r\n{host}{closing}{headers}");
        let whole = format!("{head}Content-Length: {length}\r\n\r\n{body}");
        socket.get_mut().write_all(whole.as_bytes()).unwrap();
        let mut line = String::new();
        socket.read_line(&mut line).unwrap();
        (line.split(' ').nth(1).unwrap().parse().unwrap(), socket)
    }

    pub fn status(&self, request: &str, headers: &str) -> u16 {
        self.send(request, headers, "").0
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        let (status, mut rest) = self.send(&format!("GET {path}"), "", "");
        let mut text = String::new();
        rest.read_to_string(&mut text).unwrap();
        (status, text.split_once("\r\n\r\n").unwrap().1.into())
    }

    /// One of the figures on /metrics, once it is there.
    pub fn metric(&self, name: &str) -> Option<f64> {
        let (_, text) = self.get("/metrics");
        text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok())
    }
}
