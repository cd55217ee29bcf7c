//! Who is let in.

use std::net::TcpListener;
use std::process::{Command, Stdio};

use saltus_test_needs::needs;
use saltus_test_support::{Running, Workspace, program};

use crate::served::{Served, UPGRADE, patient, printed_link};

const PATHS: [&str; 5] = ["GET /", "GET /metrics", "GET /healthz", "POST /response", "GET /stream"];

#[test]
fn a_foreign_origin_or_host_is_refused_on_every_path_and_on_the_websocket() {
    let work = Workspace::new();
    let served = Served::start(&work, &patient(""), &[]);
    let own = format!("Origin: http://{}\r\n", served.host);
    assert_eq!(served.status("GET /", &own), 200);
    assert_eq!(served.status("GET /stream", &(own + UPGRADE)), 101);
    let foreign = [
        "Origin: http://other.example\r\n",
        "Origin: http://127.0.0.1:1\r\n",
        "Origin: null\r\n",
        "Host: other.example\r\nOrigin: http://other.example\r\n",
    ];
    for header in foreign {
        for path in PATHS {
            assert_eq!(served.status(path, header), 403, "{path} {header}");
        }
        assert_eq!(served.status("GET /stream", &format!("{header}{UPGRADE}")), 403, "{header}");
    }
}

#[test]
fn a_token_is_demanded_on_every_path_once_there_is_one() {
    let (work, token) = (Workspace::new(), "a-token-for-this-test");
    work.write("graph.yaml", patient(""));
    let mut command = work.command(["run", "graph.yaml", "--monitor", "0"]);
    let served = Served::of(Running::start(command.env("SALTUS_MONITOR_TOKEN", token)));
    assert!(served.link.ends_with(&format!("/?token={token}")));
    for path in PATHS {
        assert_eq!(served.status(path, UPGRADE), 401, "{path}");
        assert_eq!(served.status(&format!("{path}?token={token}x"), UPGRADE), 401, "{path}");
    }
    assert_eq!(served.status(&format!("GET /stream?token={token}"), UPGRADE), 101);
    assert_eq!(served.status("GET /metrics", &format!("Authorization: Bearer {token}\r\n")), 200);
    let short = Running::start(command.env("SALTUS_MONITOR_TOKEN", "1234"));
    short.wait().status(2).says("at least 16");
}

/// The address exists only in a network namespace of the test's own.
#[needs(netns)]
#[test]
fn off_loopback_a_token_is_made_and_a_request_without_it_is_refused() {
    let work = Workspace::new();
    work.write("graph.yaml", "version: 1\nnodes: {eeg: {type: simulated_amplifier}}");
    let script = "ip link set lo up && ip address add 192.0.2.1/32 dev lo &&
        exec \"$0\" run graph.yaml --monitor 192.0.2.1:8080";
    let mut command = Command::new("unshare");
    command.args(["-rn", "sh", "-c", script]).arg(program()).current_dir(work.path(""));
    command.env("XDG_CACHE_HOME", work.path(".cache")).env_remove("SALTUS_MONITOR_TOKEN");
    let run = Running::start(command.stdin(Stdio::null()));
    let link = printed_link(&run);
    let token = link.strip_prefix("http://192.0.2.1:8080/?token=").unwrap();
    assert_eq!(token.len(), 32);
    let status_line = |path: &str| {
        let client = "exec 3<>/dev/tcp/192.0.2.1/8080 &&
            printf 'GET %s HTTP/1.1\\r\\nHost: 192.0.2.1:8080\\r\\n\\r\\n' \"$0\" >&3 && head -1 <&3";
        let mut command = Command::new("nsenter");
        command.args(["--user", "--net", "--preserve-credentials", "--target"]);
        command.arg(run.child.id().to_string()).args(["bash", "-c", client, path]);
        Running::start(&mut command).wait().success()
    };
    status_line("/").says("401");
    status_line(&format!("/?token={token}")).says("200");
    run.interrupt().success().says("not encrypted");
}

#[test]
fn an_address_that_cannot_be_had_refuses_the_run_before_anything_is_written() {
    let work = Workspace::new();
    work.write("graph.yaml", patient(""));
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for (address, cause) in [(&*address, "in use"), ("localhost", "PORT or HOST:PORT")] {
        let run = work.saltus(["run", "graph.yaml", "--out", "out", "--monitor", address]);
        run.status(2).says("cannot serve the monitor").says(cause);
        assert!(!work.path("out").exists());
    }
}

#[test]
fn the_demo_prints_a_loopback_link_and_also_runs_without_its_monitor() {
    let work = Workspace::new();
    let served = Served::of(work.start(["demo", "--out", "watched"]));
    assert!(served.get("/").1.contains("<title>Saltus monitor</title>"));
    let mut command = work.command(["demo", "--speed", "max", "--out", "blind"]);
    let blind = Running::start(command.env("SALTUS_MONITOR_TOKEN", "unusable")).wait();
    blind.success().says("warning: cannot serve the monitor");
    assert_eq!(work.events_of("blind", "absence").len(), 1);
}
