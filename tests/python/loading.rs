//! Which files are plugins, and what the program knows of them.

use saltus_test_needs::needs;
use saltus_test_support::{Running, json, peer, project, python_program};

use crate::Lab;

const CHECK: &str = "check graph.yaml --plugins plugins";

#[needs(python)]
#[test]
fn check_nodes_and_the_schema_know_the_parameters() {
    let lab = Lab::new("x: {type: count}\nt: {type: tally, input: x, params: {step: 10}}");
    lab.call(CHECK).status(2).says("`step` must be from 0 to 9, but is 10");
    lab.call("nodes tally --plugins plugins").success().says("What a sample counts.");
    let example = project("examples/python-detector");
    std::fs::copy(example.join("rhythm.py"), lab.path("plugins/rhythm.py")).unwrap();
    let schema = lab.write("schema.json", lab.call("schema --plugins plugins").success().stdout);
    let errors =
        peer("validate_graphs.py", [schema, example.join("graph.yml"), lab.path("graph.yaml")]);
    assert_eq!(errors[0], json!([]));
    assert_ne!(errors[1], json!([]));
}

#[test]
fn files_that_are_no_plugins_are_not_executed_and_need_no_python() {
    let lab = Lab::new("x: {type: simulated_amplifier}");
    lab.write("plugins/nodes.py", "'''\nimport saltus\n'''\nclass A(Node): pass");
    lab.write("plugins/script.py", "import saltus\nopen('executed', 'w')");
    lab.write("plugins/binary.py", [0xff, 0, 0xfe]);
    let output = Running::start(lab.prepare(CHECK).env("SALTUS_PYTHON", "absent")).wait().success();
    assert!(!output.stderr.contains(".py"), "{}", output.stderr);
}

#[needs(python)]
#[test]
fn a_stray_file_stands_in_for_no_library_and_a_failing_script_only_warns() {
    let lab = Lab::new("x: {type: count}");
    for stray in ["plugins/numpy.py", "plugins/subprocess.py", "json.py"] {
        lab.write(stray, "open('executed', 'w')");
    }
    lab.write("plugins/script.py", "import saltus\nclass Oops(Exception): pass\nraise Oops()");
    lab.call(CHECK).success().says("script.py is left out");
    assert!(!lab.path("executed").exists());
}

#[needs(python)]
#[test]
fn a_missing_interpreter_or_numpy_says_what_to_install() {
    let lab = Lab::new("x: {type: count}");
    let with = |python| Running::start(lab.prepare(CHECK).env("SALTUS_PYTHON", python)).wait();
    with(lab.path("absent")).status(2).says("install Python 3.10 or later with NumPy");
    let mut venv = std::process::Command::new(python_program());
    Running::start(venv.args(["-m", "venv", "--without-pip"]).arg(lab.path("bare")))
        .wait()
        .success();
    with(lab.path("bare/bin/python")).status(2).says("bare/bin/python -m pip install numpy");
}
