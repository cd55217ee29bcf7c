//! Network namespaces that reach each other and nothing else.

use std::process::{Command, Stdio};

use saltus_test_support::{Running, Workspace, library, program, wait_for};

/// A network namespace, which lasts as long as the process that holds it.
pub struct Machine(Running);

impl Machine {
    /// A machine with only loopback.
    pub fn new() -> Self {
        Self::hold(Command::new("unshare").arg("--map-root-user"))
    }

    fn hold(unshare: &mut Command) -> Self {
        unshare.args(["--net", "sh", "-c", "ip link set lo up && echo ready && exec cat"]);
        let holder = Running::start(unshare.stdin(Stdio::piped()));
        wait_for("a network namespace", || holder.stdout().contains("ready").then_some(()));
        Self(holder)
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--user", "--net", "--preserve-credentials", "--target"]);
        command.arg(self.0.child.id().to_string()).arg(program);
        command
    }

    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        Running::start(self.command("sh").args(["-ec", script])).wait().success().stdout
    }

    /// Another machine, on the cable `number`.
    pub fn neighbour(&self, number: u8) -> Self {
        let other = Self::hold(&mut self.command("unshare"));
        self.cable(&other, number);
        other
    }

    /// Both ends are called `cableN`. This one is 10.0.N.1, and the other 10.0.N.2.
    pub fn cable(&self, other: &Self, number: u8) {
        let (name, holder) = (format!("cable{number}"), other.0.child.id());
        self.shell(&format!("ip link add {name} type veth peer name {name} netns {holder}"));
        for (machine, host) in [(self, 1), (other, 2)] {
            let address = format!("10.0.{number}.{host}/24");
            machine.shell(&format!("ip address add {address} dev {name}; ip link set {name} up"));
        }
    }

    /// Starts the program, with the Zenoh and fixture plugins.
    pub fn saltus(&self, workspace: &Workspace, arguments: &[&str]) -> Running {
        assert!(program().exists(), "run `cargo test --workspace` in the project's root first");
        let mut command = self.command(program());
        command.args(arguments).current_dir(workspace.path("")).stdin(Stdio::null());
        command.env_remove("ZENOH_RUNTIME");
        for plugin in ["saltus_zenoh", "saltus_test_fixtures"] {
            command.arg("--plugins").arg(library(plugin));
        }
        for (name, value) in workspace.command([""; 0]).get_envs() {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        if arguments[0] == "run" && arguments.iter().any(|argument| argument.contains("tls/")) {
            command.env("ZENOH_RUNTIME", "(rx: (handover: tx))");
        }
        Running::start(&mut command)
    }

    pub fn wait_until_listening(&self) {
        wait_for("a listener", || self.shell("ss -Hltn").contains(":7447").then_some(()));
    }

    /// How many TCP connections it has ever tried to make.
    pub fn connection_attempts(&self) -> u64 {
        let table = self.shell("grep ^Tcp: /proc/net/snmp");
        let [names, values] = [0, 1].map(|row| table.lines().nth(row).unwrap().split(' '));
        names.zip(values).find(|(name, _)| *name == "ActiveOpens").unwrap().1.parse().unwrap()
    }
}
