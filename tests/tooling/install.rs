//! What is needed away from the checkout: the archive, completions, and the SDK's package.

use std::process::Command;

use saltus_test_support::{Running, Workspace, cargo, program, project};

use crate::{simulate, words};

#[test]
fn the_archive_runs_every_shipped_graph_from_its_own_libraries() {
    let work = Workspace::new();
    let mut pack = Command::new(project("packaging/archive"));
    pack.arg("--from").arg(program().parent().unwrap());
    pack.args(["--no-zenoh", "--out"]).arg(work.path(""));
    let archive = Running::start(pack.env("SALTUS_GZIP_LEVEL", "1")).wait().success().stdout;
    std::fs::create_dir(work.path("opt")).unwrap();
    let mut unpack = Command::new("tar");
    unpack.args(["--strip-components=1", "-xzf", archive.trim()]).current_dir(work.path("opt"));
    Running::start(&mut unpack).wait().success();
    assert!(work.read("opt/LICENSE-MIT") == std::fs::read(project("LICENSE-MIT")).unwrap());
    assert!(
        String::from_utf8(work.read("opt/licences/crates.txt")).unwrap().contains("tract-onnx")
    );

    simulate(&work, "night.edf", 4);
    let graphs = work.path("opt/graphs").read_dir().unwrap().flatten();
    let names = graphs
        .filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(".yaml")?.to_owned()));
    let names: Vec<_> = names.filter(|name| name != "absence-live").collect();
    assert!(names.len() >= 7, "{names:?}");
    for name in names {
        let input = if name == "demo" { "" } else { "--set input=night.edf" };
        let line = format!("run {name} {input} --no-builtin --speed max --out {name}");
        let model = work.command([""]);
        let mut run = Command::new(work.path("opt/saltus"));
        run.envs(model.get_envs().map(|(name, value)| (name, value.unwrap_or_default())));
        Running::start(run.args(words(&line)).current_dir(work.path(""))).wait().success();
        let library = work.stats(&name)["plugins"][0]["path"].clone();
        assert!(library.as_str().unwrap().contains("/opt/plugins/"), "{library}");
    }
}

#[test]
fn bash_completes_commands_and_options_but_not_hidden_ones() {
    let work = Workspace::new();
    work.write("saltus.bash", work.saltus(["completions", "bash"]).success().stdout);
    for (typed, expected) in [("ba", "batch"), ("plugin n", "new"), ("check --mer", "--mermaid")] {
        let script = format!(
            "source saltus.bash; COMP_WORDS=(saltus {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _saltus saltus ${{COMP_WORDS[COMP_CWORD]}} ${{COMP_WORDS[COMP_CWORD - 1]}}
             echo ${{COMPREPLY[*]}}"
        );
        let mut bash = Command::new("bash");
        let offered = Running::start(bash.args(["-c", &script]).current_dir(work.path(""))).wait();
        assert_eq!(offered.success().stdout.trim(), expected);
    }
}

#[test]
fn the_sdk_packages_with_its_readme_and_licences() {
    let mut list = cargo(&project("sdk"));
    list.args(["package", "--list", "--allow-dirty"]);
    Running::start(&mut list)
        .wait()
        .success()
        .says("README.md")
        .says("LICENSE-MIT")
        .says("src/abi/mod.rs");
}
