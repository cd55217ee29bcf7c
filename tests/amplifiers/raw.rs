use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;
use std::time::{Duration, Instant};

use saltus_test_support::{Running, Workspace, json, wait_for};

use crate::recording::{RUN, Recording, gaps, ramp, wait_until_it_says, write_graph};

const RATE_HZ: f64 = 250.0;

/// A device on loopback that counts its samples in real time, whether or not anyone listens.
struct Server {
    listener: TcpListener,
    began: Instant,
}

impl Server {
    fn start(workspace: &Workspace) -> (Self, Running) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let params = json!({
            "address": listener.local_addr().unwrap().to_string(), "channels": 1,
            "rate_hz": RATE_HZ, "format": "int24", "byte_order": "big",
        });
        write_graph(workspace, "raw_source", params);
        (Self { listener, began: Instant::now() }, workspace.start(RUN))
    }

    fn accept(&self) -> TcpStream {
        wait_for("a connection", || self.listener.accept().ok()).0
    }

    fn made(&self) -> u32 {
        (self.began.elapsed().as_secs_f64() * RATE_HZ) as u32
    }

    /// Sends the samples from `next` to `end`, each once it is made.
    fn send(&self, socket: &mut TcpStream, mut next: u32, end: u32) {
        while next < end {
            std::thread::sleep(Duration::from_millis(10));
            let upto = self.made().clamp(next, end);
            let bytes = (next..upto).flat_map(|number| number.to_be_bytes().into_iter().skip(1));
            socket.write_all(&bytes.collect::<Vec<_>>()).unwrap();
            next = upto;
        }
    }
}

#[test]
fn an_outage_is_a_fault_and_a_gap_that_keeps_the_timeline() {
    let workspace = Workspace::new();
    let (server, saltus) = Server::start(&workspace);
    let mut socket = server.accept();
    let first = server.made();
    server.send(&mut socket, first, first + 500);
    // The connection breaks in the middle of a sample.
    socket.write_all(&[0x7F]).unwrap();
    drop(socket);
    while server.made() < first + 1500 {
        drop(server.accept());
    }
    let mut socket = server.accept();
    let second = server.made();
    server.send(&mut socket, second, second + 1000);
    Recording::wait_for_value(&workspace, "recording.bdf", (second + 500) as f32);
    saltus.interrupt().success().says("lost the connection");

    let samples = &Recording::read(&workspace, "recording.bdf").unwrap().channels[0];
    let gap = gaps(&workspace, RATE_HZ).remove(0);
    assert_eq!(ramp(samples, 0..gap.start), i64::from(first));
    assert_eq!(ramp(samples, gap.end..gap.end + 500), i64::from(second));
    let lost = (second - first - 500) as usize;
    assert!(gap.start == 500 && gap.len().abs_diff(lost) < 125, "{gap:?} for {lost}");
    assert_eq!(workspace.events_of("out", "fault")[0]["onset"], 2.0);
}

#[test]
fn a_silent_connection_is_a_fault_and_is_replaced() {
    let workspace = Workspace::new();
    let (server, saltus) = Server::start(&workspace);
    let mut silent = server.accept();
    let first = server.made();
    server.send(&mut silent, first, first + 100);
    wait_until_it_says(&saltus, "has sent nothing");
    let mut socket = server.accept();
    let second = server.made();
    server.send(&mut socket, second, second + 750);
    Recording::wait_for_value(&workspace, "recording.bdf", (second + 250) as f32);
    saltus.interrupt().success();
    assert_eq!(gaps(&workspace, RATE_HZ)[0].start, 100);
}

#[test]
fn a_source_that_is_edited_in_mid_run_keeps_the_timeline() {
    let workspace = Workspace::new();
    let (server, saltus) = Server::start(&workspace);
    let mut socket = server.accept();
    let first = server.made();
    server.send(&mut socket, first, first + 500);
    Recording::wait_for_value(&workspace, "recording.bdf", (first + 200) as f32);
    std::thread::sleep(Duration::from_secs(1));
    let graph = String::from_utf8(workspace.read("graph.yaml")).unwrap();
    workspace.write("graph.yaml", graph.replace("\"format\"", "\"labels\":[\"Ch1\"],\"format\""));
    let mut socket = server.accept();
    let second = server.made();
    server.send(&mut socket, second, second + 1000);
    Recording::wait_for_value(&workspace, "recording.bdf", (second + 500) as f32);
    saltus.interrupt().success();

    assert!(workspace.events_of("out", "reload").iter().any(|reload| reload["node"] == "eeg"));
    let gap = gaps(&workspace, RATE_HZ).remove(0);
    assert!(gap.end.abs_diff((second - first) as usize) < 125, "{gap:?} for {}", second - first);
}

#[test]
fn standard_input_is_recorded_to_its_end_and_what_is_no_number_is_told() {
    let workspace = Workspace::new();
    let params = json!({
        "address": "stdin", "channels": 2, "rate_hz": 100, "format": "float32", "scale": 1e6,
        "unit": "uV", "labels": ["C3", "C4"],
    });
    write_graph(&workspace, "raw_source", params);
    let row = |number: u16| match f32::from(number) * 1e-6 {
        _ if (150..160).contains(&number) => [f32::NAN; 2],
        volts if number == 20 => [volts, f32::INFINITY],
        volts => [volts, -volts],
    };
    let mut bytes: Vec<u8> = (0..300).flat_map(row).flat_map(f32::to_le_bytes).collect();
    bytes.extend([1, 2, 3]);
    let input = std::fs::File::open(workspace.write("samples.raw", bytes)).unwrap();
    let saltus = Running::start(workspace.command(RUN).stdin(Stdio::from(input)));
    saltus.wait().success().says("ended 3 bytes into a row").says("\"C4\" sends inf");

    let recording = Recording::read(&workspace, "recording.bdf").unwrap();
    assert_eq!([recording.labels, recording.units], [["C3", "C4"], ["uV", "uV"]]);
    assert_eq!(gaps(&workspace, 100.0), vec![150..160; 1]);
    assert_eq!([0..150, 160..300].map(|part| ramp(&recording.channels[0], part)), [0, 160]);
    assert_eq!(recording.channels[1][20].round(), -19.0);
}

#[test]
fn an_isolated_source_has_the_programs_standard_input() {
    let workspace = Workspace::new();
    let params = json!({"address": "stdin", "channels": 1, "rate_hz": 100, "format": "float32"});
    let source = json!({"type": "raw_source", "isolate": true, "params": params});
    let record = json!({"type": "edf_sink", "input": "eeg", "params": {"path": "recording.bdf"}});
    let graph = json!({"version": 1, "nodes": {"eeg": source, "record": record}});
    workspace.write("graph.yaml", graph.to_string());
    let bytes: Vec<u8> = (0..300u16).flat_map(|number| f32::from(number).to_le_bytes()).collect();
    let input = std::fs::File::open(workspace.write("samples.raw", bytes)).unwrap();
    Running::start(workspace.command(RUN).stdin(Stdio::from(input))).wait().success();
    let recording = Recording::read(&workspace, "recording.bdf").unwrap();
    assert_eq!(ramp(&recording.channels[0], 0..300), 0);
}

#[test]
fn a_server_that_is_not_there_is_named() {
    // The client's end of a connection holds a port of ours on which nothing listens.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let holder = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let address = holder.local_addr().unwrap().to_string();
    let workspace = Workspace::new();
    let params =
        json!({"address": address, "channels": 1, "rate_hz": 100, "format": "int16", "wait_s": 0});
    write_graph(&workspace, "raw_source", params);
    workspace.saltus(["check", "graph.yaml"]).success();
    workspace.saltus(RUN).status(1).says(&format!("cannot connect to {address}"));
}

/// Records 20 s of two sines, in which the sender has shifted one row by a byte, and gives the
/// worst error of any other row.
fn worst_error_beside_a_shifted_row(format: &str, encode: fn(f32) -> Vec<u8>) -> f32 {
    const SHIFTED: usize = 2600;
    let value =
        |step: usize, channel: usize| (100.0 * (step as f32 / 4.0 + channel as f32).sin()).round();
    let row = |step| {
        let mut bytes = [encode(value(step, 0)), encode(value(step, 1))].concat();
        bytes.rotate_right(usize::from(step == SHIFTED));
        bytes
    };
    let workspace = Workspace::new();
    let params = json!({"address": "stdin", "channels": 2, "rate_hz": RATE_HZ, "format": format});
    let nodes = json!({
        "eeg": {"type": "raw_source", "params": params},
        "record": {"type": "edf_sink", "input": "eeg"},
    });
    workspace.write("graph.yaml", json!({"version": 1, "nodes": nodes}).to_string());
    let mut saltus = Running::start(workspace.command(RUN).stdin(Stdio::piped()));
    let bytes: Vec<u8> = (0..5000).flat_map(row).collect();
    saltus.child.stdin.take().unwrap().write_all(&bytes).unwrap();
    saltus.wait().success();
    let channels = Recording::read(&workspace, "recording.edf").unwrap().channels;
    let both = |step: usize| (0..2).map(move |channel| (step, channel));
    let places = (0..5000).filter(|step| *step != SHIFTED).flat_map(both);
    places
        .map(|(step, channel)| (channels[channel][step] - value(step, channel)).abs())
        .fold(0.0, f32::max)
}

#[test]
fn a_row_that_is_shifted_by_a_byte_spoils_no_other() {
    let float = |value: f32| (value + 0.001).to_le_bytes().to_vec();
    let int24 = |value: f32| (value as i32).to_le_bytes()[..3].to_vec();
    assert!(worst_error_beside_a_shifted_row("float32", float) < 0.5);
    assert!(worst_error_beside_a_shifted_row("int24", int24) < 0.5);
}
