//! A Mosquitto broker on loopback, and its own client as the subscriber.

use std::net::{TcpListener, TcpStream};
use std::process::Command;

use saltus_test_support::{Running, Value, Workspace, wait_for};

pub struct Mosquitto {
    pub port: u16,
    process: Option<Running>,
    command: Command,
}

impl Mosquitto {
    /// `settings` are lines of its configuration. It keeps its subscribers when it is stopped.
    pub fn start(work: &Workspace, settings: &str) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        // Started by root, it would change to a user who cannot read the folder.
        let common = "user root\npersistence true\nlog_dest stderr";
        work.write("broker.conf", format!("{common}\nlistener {port} 127.0.0.1\n{settings}\n"));
        let mut command = Command::new("/usr/sbin/mosquitto");
        command.args(["-c", "broker.conf"]).current_dir(work.path(""));
        let mut broker = Self { port, process: None, command };
        broker.resume();
        broker
    }

    pub fn stop(&mut self) {
        self.process.take().unwrap().interrupt();
    }

    pub fn resume(&mut self) {
        let process = self.process.insert(Running::start(&mut self.command));
        wait_for("the broker", || {
            let log = process.stderr();
            assert!(!log.contains("Error"), "{log}");
            log.contains("running").then(|| TcpStream::connect(("127.0.0.1", self.port)).unwrap())
        });
    }

    fn subscriber(&self, options: &[&str]) -> Command {
        let mut command = Command::new("mosquitto_sub");
        command.args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-t", "#", "-q", "1"]);
        command.args(["--disable-clean-session", "--id", "nurse"]).args(options);
        command
    }

    /// Has the broker keep all that is published from here on.
    pub fn subscribe(&self, options: &[&str]) {
        Running::start(self.subscriber(options).arg("-E")).wait().success();
    }

    /// The topics and payloads of the first `count` messages that it has kept.
    pub fn collect(&self, count: usize, options: &[&str]) -> Vec<(String, Value)> {
        let mut command = self.subscriber(options);
        let output =
            Running::start(command.args(["-v", "-C", &count.to_string()])).wait().success();
        let messages = output.stdout.lines().map(|line| line.split_once(' ').unwrap());
        messages.map(|(topic, json)| (topic.into(), serde_json::from_str(json).unwrap())).collect()
    }
}
