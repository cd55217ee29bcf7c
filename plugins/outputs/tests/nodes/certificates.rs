//! Certificates for the tests' servers.

use std::process::Command;

use saltus_test_support::{Running, Workspace};

/// Makes ca.pem, other-ca.pem, and from the first server.pem and server.key for `name`, such as
/// `IP:127.0.0.1`.
pub fn make(work: &Workspace, name: &str) {
    let make = |file: &str, more: &str| {
        let arguments = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
             -subj /CN={file} -keyout {file}.key -out {file}.pem {more}"
        );
        let mut command = Command::new("openssl");
        command.args(arguments.split_whitespace()).current_dir(work.path(""));
        Running::start(&mut command).wait().success();
    };
    make("ca", "");
    make("other-ca", "");
    let issued = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
    make("server", &format!("{issued} -addext subjectAltName={name}"));
}
