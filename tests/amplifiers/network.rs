//! A network namespace with only loopback. LSL multicasts by default, so it runs nowhere else.

use std::process::{Command, Stdio};

use saltus_test_support::{Running, Workspace, peer_command, project};

use crate::recording::wait_until_it_says;

pub struct ClosedNetwork {
    /// Keeps the namespace alive until the test ends.
    holder: Running,
}

impl ClosedNetwork {
    pub fn new() -> Self {
        let mut command = Command::new("unshare");
        command.args(["-rn", "sh", "-c", "ip link set lo up && ip -o link show up && exec cat"]);
        let holder = Running::start(command.stdin(Stdio::piped()));
        wait_until_it_says(&holder, "LOOPBACK");
        assert_eq!(holder.stdout().lines().count(), 1, "only loopback may be up");
        Self { holder }
    }

    fn start(&self, inner: &Command, workspace: &Workspace) -> Running {
        let mut command = Command::new("nsenter");
        command.args(["--user", "--net", "--preserve-credentials", "--target"]);
        command.arg(self.holder.child.id().to_string()).arg(inner.get_program());
        command.args(inner.get_args()).current_dir(workspace.path("")).stdin(Stdio::piped());
        for (name, value) in inner.get_envs() {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        Running::start(command.env("LSLAPICFG", project("tests/amplifiers/lsl_api.cfg")))
    }

    pub fn saltus(&self, workspace: &Workspace, arguments: &[&str]) -> Running {
        self.start(&workspace.command(arguments), workspace)
    }

    pub fn pylsl(&self, workspace: &Workspace, arguments: &[&str]) -> Running {
        self.start(peer_command("lsl_peer.py").args(arguments), workspace)
    }
}
