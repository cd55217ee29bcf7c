//! A source hands its open device to a successor, call by call as the engine does it.
#![cfg(unix)]

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use saltus_amplifiers::PLUGIN;
use saltus_sdk::abi::{Call, Instance, Phase, Plugin, RawOutput, Request, SavedState};
use saltus_sdk::{KEEP_DEVICE_OPEN, Time};
use serde_json::{Value, json};
use serialport::{SerialPort, TTYPort};

const PATIENCE: Duration = Duration::from_secs(120);

fn request(node_type: &str, params: Value) -> Request {
    serde_json::from_value(json!({"node_type": node_type, "params": params})).unwrap()
}

fn create(request: &Request) -> Instance {
    Plugin::linked(&PLUGIN).create(request).unwrap().0
}

/// Gives the values that the call puts out.
fn call(node: &mut Instance, phase: Phase) -> Vec<f32> {
    let mut outputs = [RawOutput::default()];
    node.call(phase, &mut Call::new(&[], &mut outputs, Time::ZERO, Time::ZERO)).unwrap();
    outputs[0].values.to_vec()
}

fn read(node: &mut Instance, count: usize) -> Vec<f32> {
    let (mut values, began) = (Vec::new(), Instant::now());
    while values.len() < count {
        assert!(began.elapsed() < PATIENCE, "only {values:?} came");
        values.extend(call(node, Phase::Process));
    }
    values
}

fn lend(node: &mut Instance) -> SavedState {
    assert!(node.ability(KEEP_DEVICE_OPEN, &Value::Null).unwrap().is_some());
    node.save().unwrap()
}

fn successor(request: &Request, state: &SavedState) -> Instance {
    let mut node = create(request);
    node.restore(state).unwrap();
    call(&mut node, Phase::Start);
    node
}

/// A node that has read the sample 1 and half of the sample 2, and the server's side.
fn on_a_socket() -> (Request, Instance, TcpListener, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let params = json!({"address": address, "channels": 1, "rate_hz": 1, "format": "int16"});
    let request = request("raw_source", params);
    let mut node = create(&request);
    call(&mut node, Phase::Start);
    let mut socket = listener.accept().unwrap().0;
    socket.write_all(&[1, 0, 2]).unwrap();
    assert_eq!(read(&mut node, 1), [1.0]);
    (request, node, listener, socket)
}

#[test]
fn a_successor_goes_on_in_the_middle_of_a_row_on_the_same_connection() {
    let (request, mut old, listener, mut socket) = on_a_socket();
    let state = lend(&mut old);
    socket.write_all(&[0, 3, 0]).unwrap();
    let mut new = successor(&request, &state);
    drop(old);
    assert_eq!(read(&mut new, 2), [2.0, 3.0]);
    listener.set_nonblocking(true).unwrap();
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_node_whose_successor_fails_goes_on_with_its_connection() {
    let (request, mut old, _listener, mut socket) = on_a_socket();
    drop(successor(&request, &lend(&mut old)));
    socket.write_all(&[0, 3, 0]).unwrap();
    call(&mut old, Phase::Start);
    assert_eq!(read(&mut old, 2), [2.0, 3.0]);
}

#[test]
fn a_second_save_closes_the_connection_and_the_first_state_then_connects_anew() {
    let (request, mut old, listener, mut socket) = on_a_socket();
    let state = lend(&mut old);
    old.save().unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    assert_eq!(socket.read(&mut [0]).unwrap(), 0);

    let mut new = successor(&request, &state);
    let server = std::thread::spawn(move || listener.accept().unwrap().0.write_all(&[7, 0]));
    assert_eq!(read(&mut new, 1), [7.0]);
    server.join().unwrap().unwrap();
}

/// Takes the commands up to and including `last`.
fn answer_until(board: &mut TTYPort, last: u8) -> String {
    let (mut heard, mut command) = (String::new(), [0]);
    while command != [last] {
        board.read_exact(&mut command).unwrap();
        heard.push(command[0].into());
        if command == *b"v" {
            board.write_all(b"$$$").unwrap();
        }
    }
    heard
}

#[test]
fn a_cyton_streams_on_through_a_handover_that_fails_and_one_that_works() {
    let (mut board, mut dongle) = TTYPort::pair().unwrap();
    board.set_timeout(PATIENCE).unwrap();
    let request = request("cyton_source", json!({"port": dongle.name()}));
    let mut old = create(&request);
    std::thread::scope(|scope| {
        scope.spawn(|| answer_until(&mut board, b'b'));
        call(&mut old, Phase::Start);
    });
    let packet = |number: u8| [&[0xA0, number, 0, 0, number][..], &[0; 27], &[0xC0]].concat();
    let bytes: Vec<u8> = (0..30).flat_map(packet).collect();

    board.write_all(&bytes[..10 * 33 + 7]).unwrap();
    let mut values = read(&mut old, 8);
    drop(successor(&request, &lend(&mut old)));
    call(&mut old, Phase::Start);
    board.write_all(&bytes[10 * 33 + 7..20 * 33 + 9]).unwrap();
    values.extend(read(&mut old, 8));
    let mut new = successor(&request, &lend(&mut old));
    drop(old);
    board.write_all(&bytes[20 * 33 + 9..]).unwrap();
    values.extend(read(&mut new, 30 * 8 - values.len()));

    let counts = values.iter().step_by(8).map(|uv| (uv * 24.0 * 8_388_607.0 / 4.5e6).round() as u8);
    assert!(counts.eq(0..30), "{values:?}");
    dongle.write_all(b".").unwrap();
    assert_eq!(answer_until(&mut board, b'.'), ".", "the board was disturbed");
    drop(new);
    assert_eq!(answer_until(&mut board, b's'), "s");
}

#[test]
fn each_source_names_its_device_and_takes_the_state_of_the_first_release() {
    let raw = json!({"address": "127.0.0.1:9", "channels": 1, "rate_hz": 250, "format": "int16"});
    let sources: [(_, _, _, &[u8]); 3] = [
        ("raw_source", raw, "tcp:127.0.0.1:9", include_bytes!("released/raw_source.msgpack")),
        (
            "cyton_source",
            json!({"port": "COM3"}),
            "serial:COM3",
            include_bytes!("released/cyton_source.msgpack"),
        ),
        (
            "lsl_source",
            json!({"name": "Amp"}),
            "lsl:Amp",
            include_bytes!("released/lsl_source.msgpack"),
        ),
    ];
    for (node_type, params, device, bytes) in sources {
        let mut request = request(node_type, params);
        request.run.checking = true;
        let (mut node, reply) = Plugin::linked(&PLUGIN).create(&request).unwrap();
        assert_eq!(reply.device.as_deref(), Some(device));
        node.restore(&SavedState { version: 1, bytes: bytes.to_vec() }).unwrap();
    }
}
