//! The wheel with the program inside.

use std::process::Command;

use saltus_test_needs::needs;
use saltus_test_support::{Running, Workspace, program, project, python_program};

#[needs(python)]
#[test]
fn the_installed_wheel_runs_graphs_with_its_own_program() {
    let work = Workspace::new();
    let python = |arguments: &str| {
        let mut command = Command::new(python_program());
        command.args(["-B", "-m"]).args(arguments.split(' ')).current_dir(work.path(""));
        command.env_remove("SALTUS_PROGRAM").env_remove("SALTUS_PYTHON");
        command.env_remove("SALTUS_PLUGIN_PATH").env("ALSA_CONFIG_PATH", work.path("alsa.conf"));
        command
    };
    let mut install = python("pip install --no-index --no-deps --no-build-isolation --target site");
    install.arg(project("sdk/python")).env("SALTUS_PROGRAM", program());
    Running::start(&mut install).wait().success();
    assert!(work.path("site/saltus/py.typed").is_file());

    work.write("test_wheel.py", include_str!("test_wheel.py"));
    let mut pytest = python("pytest test_wheel.py");
    pytest.env("PYTHONPATH", work.path("site")).env("PATH", work.path("no-programs"));
    Running::start(&mut pytest).wait().success();
}
