//! Connections that are opened and then left alone.

use std::io::Write;
use std::net::TcpStream;
use std::os::unix::process::CommandExt;

use saltus_test_needs::needs;
use saltus_test_support::{Running, Workspace, wait_for};

use crate::browser::Browser;
use crate::served::{Served, UPGRADE};

const DESCRIPTORS: libc::rlim_t = 64;
/// The recorder needs a new descriptor every second.
const GRAPH: &str = "version: 1
nodes:
  eeg: {type: simulated_amplifier}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf, split_s: 1}}";

fn set_descriptor_limit(count: libc::rlim_t) -> std::io::Result<()> {
    let limit = libc::rlimit { rlim_cur: count, rlim_max: count };
    // SAFETY: `setrlimit` only reads `limit`.
    let status = unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) };
    if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

/// Lets this process open as many files as its hard limit allows.
fn raise_descriptor_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `getrlimit` writes only to `limit`.
    assert_eq!(unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) }, 0);
    set_descriptor_limit(limit.rlim_max).unwrap();
}

fn start_with_few_descriptors(work: &Workspace) -> Served {
    work.write("graph.yaml", GRAPH);
    let mut command = work.command(["run", "graph.yaml", "--out", "out", "--monitor", "0"]);
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(|| set_descriptor_limit(DESCRIPTORS)) };
    Served::of(Running::start(&mut command))
}

/// Opens 1,000 connections that stall at every stage, and never read.
fn flood(served: &Served) -> Vec<TcpStream> {
    raise_descriptor_limit();
    let head = |request: &str| format!("{request} HTTP/1.1\r\nHost: {}\r\n", served.host);
    let stalls = [
        String::new(),
        head("GET /healthz"),
        head("POST /response") + "Content-Type: application/json\r\nContent-Length: 99\r\n\r\n{",
        (head("GET /") + "\r\n").repeat(100),
        head("GET /stream") + UPGRADE + "\r\n",
    ];
    let open = |stall: &String| {
        let mut socket = TcpStream::connect(&served.host).unwrap();
        // The server may have closed it already.
        let _ = socket.write_all(stall.as_bytes());
        socket
    };
    stalls.iter().cycle().take(1000).map(open).collect()
}

fn open_sockets(run: &Running) -> usize {
    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", run.child.id())).unwrap();
    let targets = descriptors.flatten().filter_map(|entry| entry.path().read_link().ok());
    targets.filter(|target| target.to_string_lossy().starts_with("socket:")).count()
}

#[test]
fn a_thousand_stalled_connections_are_capped_and_time_out_and_cost_the_recorder_nothing() {
    let work = Workspace::new();
    let served = start_with_few_descriptors(&work);
    let files = || std::fs::read_dir(work.path("out")).map_or(0, Iterator::count);
    wait_for("the run's start", || (files() > 0).then_some(()));
    let own_sockets = open_sockets(&served.run);
    let stalled = flood(&served);
    assert!(served.get("/metrics").1.contains("saltus_healthy"));

    let files_before = files();
    wait_for("the timeouts, and three more files", || {
        let connections = open_sockets(&served.run).saturating_sub(own_sockets);
        assert!(connections < DESCRIPTORS as usize / 2, "{connections} connections");
        (connections == 0 && files() >= files_before + 3).then_some(())
    });
    served.run.interrupt().success();
    assert_eq!(work.stats("out")["nodes"]["record"]["restarts"], 0);
    drop(stalled);
}

#[needs(python, browser)]
#[test]
fn a_page_gets_in_during_a_flood_and_keeps_its_connection_through_the_next() {
    let work = Workspace::new();
    let mut browser = Browser::blank(&work);
    let served = start_with_few_descriptors(&work);
    let first = flood(&served);
    browser.go(&served.link);
    browser.sees(".banner", "Running");
    // The page takes away its handler when it gives up a slow connection by itself.
    browser.evaluate(
        "window.dropped = 0;
        const send = WebSocket.prototype.send;
        WebSocket.prototype.send = function (text) {
            const lose = this.onclose;
            this.onclose = () => lose(dropped++);
            send.call(this, text);
        };
        document.querySelector('.pane select').dispatchEvent(new Event('change'))",
    );
    drop(first);
    let second = flood(&served);
    assert!(served.get("/metrics").1.contains("saltus_healthy"));
    browser.sees(".banner", "Running");
    assert_eq!(browser.evaluate("dropped"), 0);
    drop(second);
}
