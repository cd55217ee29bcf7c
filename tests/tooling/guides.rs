//! Follows the commands of the guides as they are printed.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Stdio};

use saltus_test_needs::needs;
use saltus_test_support::{
    Running, Workspace, cargo, library, peer, plugin_target_dir, program, project, python_program,
    shared, wait_for,
};

use crate::words;

/// The page's blocks of code in one language.
fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(project(page)).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| Some(block.strip_prefix(language)?.trim_matches('\n').into()))
        .collect()
}

/// A terminal in `folder`, with the workspace's bin/ and `saltus` on its path.
fn shell(work: &Workspace, folder: &str, script: &str) -> Running {
    let mut path = vec![work.path("bin"), program().parent().unwrap().into()];
    path.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap()));
    let mut shell = Command::new("bash");
    for model in [work.command([""]), cargo(&work.path(""))] {
        shell.envs(model.get_envs().filter_map(|(name, value)| Some((name, value?))));
    }
    // The libraries land where the guide says, and the dependencies are built once for all tests.
    shell.env("CARGO_TARGET_DIR", "target").env("CARGO_BUILD_BUILD_DIR", plugin_target_dir());
    shell.env("PATH", std::env::join_paths(path).unwrap()).env_remove("SALTUS_PLUGIN_PATH");
    // With `exec`, Ctrl-C reaches the program.
    let script = script.replace("saltus run", "exec saltus run");
    Running::start(shell.args(["-ec", &script]).current_dir(work.path(folder)).stdin(Stdio::null()))
}

fn wait_until_recording(work: &Workspace, out: &str) {
    wait_for("the recording", || work.path(out).join("recording.edf").exists().then_some(()));
}

#[test]
fn the_plugin_guide_ends_in_a_hot_reload() {
    let work = Workspace::new();
    let [create, run, rebuild] = &blocks("docs/plugins.md", "sh")[..] else {
        panic!("three steps")
    };
    let created = shell(&work, "", create).wait().success();
    created.says("test result: ok. 1 passed").says("8 passed, 0 failed, 0 skipped");
    let lock = String::from_utf8(work.read("smooth/Cargo.lock")).unwrap();
    assert!(
        lock.contains("saltus-sdk") && !lock.contains("tract") && !lock.contains("saltus-engine")
    );

    let running = shell(&work, "smooth", run);
    wait_until_recording(&work, "smooth/out/first");
    let diff = blocks("docs/plugins.md", "diff").remove(0);
    let (old, new) = diff[1..].split_once("\n+").unwrap();
    let source = String::from_utf8(work.read("smooth/src/lib.rs")).unwrap();
    assert!(source.contains(old));
    work.write("smooth/src/lib.rs", source.replace(old, new));
    shell(&work, "smooth", rebuild).wait().success();
    let reload = work.wait_for_event("smooth/out/first", "reload", 1);
    assert_eq!(
        [&reload["node"], &reload["status"], &reload["state"]],
        ["mine", "swapped", "carried"]
    );
    running.interrupt().success();
    assert!(work.events_of("smooth/out/first", "gap").is_empty());
}

#[test]
fn a_new_plugin_needs_a_usable_name_and_overwrites_nothing() {
    let work = Workspace::new();
    work.write("mine/src/lib.rs", "my work");
    work.saltus(words("plugin new mine")).status(2).says("never overwritten");
    assert_eq!(work.read("mine/src/lib.rs"), b"my work");
    work.saltus(["plugin", "new", "9\"lives"]).status(2).says("cannot be a plugin's name");
    work.saltus(words("plugin new deep/my-amp")).success().says("libmy_amp");
}

#[test]
fn the_example_driver_records_its_emulator_with_the_true_timeline() {
    use acme_amplifier::emulator::{Mishaps, serve};
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("address={}", listener.local_addr().unwrap());
    std::thread::spawn(move || serve(&listener, Mishaps { lost: 400..450, ..Mishaps::default() }));
    let (work, driver) = (Workspace::new(), library("acme_amplifier"));
    let graph = project("examples/amplifier-driver/graph.yaml");
    let paths = ["run", graph.to_str().unwrap(), "--plugins", driver.to_str().unwrap()];
    work.saltus(paths.into_iter().chain(["--set", &address, "--duration", "3", "--out", "out"]))
        .success();
    let gaps = work.events_of("out", "gap");
    assert_eq!((gaps.len(), gaps[0]["duration"].as_f64()), (1, Some(0.2)));
    let recording = work.saltus(words("inspect out/recording.edf --json")).success().json();
    assert_eq!(recording["signals"][7]["label"], "O2");
    assert_eq!(recording["signals"][7]["samples"], 750);
}

#[needs(shared, python)]
#[test]
fn the_lab_guide_goes_from_labelled_files_to_a_live_swap() {
    let work = Workspace::new();
    ["examples", "graphs"].iter().for_each(|name| symlink(project(name), work.path(name)).unwrap());
    // Public EEG with simulated discharges stands in for the lab's, and the training is brief.
    for (source, file) in [("v109", "train/p01"), ("v111", "tune/p21"), ("v112", "test/p31")] {
        let source = shared(&format!("data/background/train/child-{source}.edf"));
        let file = work.write(&format!("lab/{file}_day1.edf"), "");
        peer("absence_recordings.py", ["inject".into(), source, file, "1".into()]);
    }
    let python = python_program();
    let brief = format!("#!/bin/sh\nexec {python:?} -B \"$@\" --steps 20 --clips 50\n");
    std::fs::set_permissions(work.write("bin/python", brief), PermissionsExt::from_mode(0o755))
        .unwrap();

    let [offline @ .., live, swap] = &blocks("docs/labs.md", "sh")[..] else { panic!("no steps") };
    let printed = shell(&work, "", &offline.join("\n")).wait().success().stdout;
    assert_eq!(printed.matches("1 of 1 recordings done").count(), 5, "{printed}");
    assert_eq!(work.stats("runs/tune-0.9/p21_day1")["graph"]["vars"]["channel_threshold"], "0.9");
    let score = work.saltus(words("score --reference lab/test --detected runs/shipped --json"));
    assert_eq!(score.success().json()["sensitivity"], 1.0);

    let running = shell(&work, "", live);
    wait_until_recording(&work, "runs/live");
    shell(&work, "", swap).wait().success();
    let hash = |out| work.stats(out)["models"][0]["hash"].clone();
    let is_ours = |event: &serde_json::Value| {
        event["status"] == "swapped" && event["new_hash"] == hash("runs/ours/p31_day1")
    };
    wait_for("the swap", || work.events_of("runs/live", "reload").into_iter().find(is_ours));
    running.interrupt().success();
}
