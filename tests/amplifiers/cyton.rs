use saltus_test_support::{Workspace, json};

use crate::emulator::Emulator;
use crate::recording::{RUN, Recording, edit_graph, gaps, ramp, wait_until_it_says, write_graph};

const UV_PER_COUNT_AT_GAIN_1: f64 = 4.5e6 / 8_388_607.0;
const UV_PER_COUNT: f32 = (UV_PER_COUNT_AT_GAIN_1 / 24.0) as f32;

fn counts(workspace: &Workspace, gain: f64) -> Vec<Vec<f32>> {
    let recording = Recording::read(workspace, "recording.bdf").unwrap();
    assert!(recording.units.iter().all(|unit| unit == "uV"));
    let count = |uv: &f32| (f64::from(*uv) * gain / UV_PER_COUNT_AT_GAIN_1) as f32;
    recording.channels.iter().map(|channel| channel.iter().map(count).collect()).collect()
}

#[test]
fn garbage_is_skipped_and_lost_packets_are_gaps_of_their_exact_length() {
    let workspace = Workspace::new();
    let mut board = Emulator::plug_in(&workspace.path("port"));
    write_graph(&workspace, "cyton_source", json!({"port": workspace.path("port")}));
    let saltus = workspace.start(RUN);
    board.answer_until('b');
    // The second loss is longer than two turns of the counter.
    let lost = [250..262, 600..1200];
    for number in (0..2000).filter(|number| !lost.iter().any(|lost| lost.contains(number))) {
        if number == 100 {
            board.write(b"\xA0\xC0\xA0noise on the line\xA0\xC0");
        }
        board.send(number as u32, number as i32 - 500);
    }
    Recording::wait_for_value(&workspace, "recording.bdf", 1000.0 * UV_PER_COUNT);
    saltus.signal(libc::SIGINT);
    board.answer_until('s');
    saltus.wait().success().says("has sent nothing");

    assert!(board.heard.starts_with("svcbs"), "{}", board.heard);
    assert_eq!(gaps(&workspace, 250.0)[..2], lost);
    for (channel, samples) in (0..).zip(counts(&workspace, 24.0)) {
        let starts = [0..250, 262..600, 1200..1500].map(|part| ramp(&samples, part));
        assert_eq!(starts, [-500, -238, 700].map(|start| start + channel));
    }
}

#[test]
fn what_the_port_could_not_hold_during_a_stall_is_a_gap_after_what_it_held() {
    let workspace = Workspace::new();
    let mut board = Emulator::plug_in(&workspace.path("port"));
    write_graph(&workspace, "cyton_source", json!({"port": workspace.path("port")}));
    let saltus = workspace.start(RUN);
    board.answer_until('b');
    (0..500).for_each(|number| board.send(number, number as i32));
    saltus.signal(libc::SIGSTOP);
    (500..600).chain([2750]).for_each(|number| board.send(number, number as i32));
    saltus.signal(libc::SIGCONT);
    (2751..3750).for_each(|number| board.send(number, number as i32));
    saltus.interrupt().success();

    assert_eq!(gaps(&workspace, 250.0), vec![600..2750; 1]);
    let samples = &counts(&workspace, 24.0)[0];
    assert_eq!([0..600, 2750..3250].map(|part| ramp(samples, part)), [0, 2750]);
    assert!(workspace.events_of("out", "fault").iter().all(|fault| fault["node"] != "eeg"));
}

#[test]
fn a_save_of_a_tunable_leaves_the_board_streaming() {
    let workspace = Workspace::new();
    let mut board = Emulator::plug_in(&workspace.path("port"));
    write_graph(&workspace, "cyton_source", json!({"port": workspace.path("port"), "wait_s": 5}));
    let saltus = workspace.start(RUN);
    board.answer_until('b');
    let mut sent = 0;
    std::thread::scope(|scope| {
        let editor = scope.spawn(|| {
            Recording::wait_for_value(&workspace, "recording.bdf", 100.0 * UV_PER_COUNT);
            edit_graph(&workspace, "\"wait_s\":5", "\"wait_s\":6", 1)
        });
        while !editor.is_finished() {
            board.send(sent, sent as i32);
            sent += 1;
        }
        assert_eq!(editor.join().unwrap()["state"], "carried");
    });
    (sent..sent + 750).for_each(|number| board.send(number, number as i32));
    saltus.signal(libc::SIGINT);
    board.answer_until('s');
    saltus.wait().success();

    assert_eq!(board.heard, "svcbs");
    assert_eq!(ramp(&counts(&workspace, 24.0)[0], 0..sent as usize + 250), 0);
}

#[test]
fn a_dongle_that_is_pulled_out_is_found_again() {
    let workspace = Workspace::new();
    let port = workspace.path("port");
    let mut board = Emulator::plug_in(&port);
    write_graph(&workspace, "cyton_source", json!({"port": port}));
    let saltus = workspace.start(RUN);
    board.answer_until('b');
    (0..600).for_each(|number| board.send(number, number as i32));
    Recording::wait_for_value(&workspace, "recording.bdf", 200.0 * UV_PER_COUNT);
    let first_began = board.began;
    board.unplug(&port);
    wait_until_it_says(&saltus, "cannot reconnect");

    let mut board = Emulator::plug_in(&port);
    board.answer_until('b');
    (0..750).for_each(|number| board.send(number, 10_000 + number as i32));
    Recording::wait_for_value(&workspace, "recording.bdf", 10_250.0 * UV_PER_COUNT);
    saltus.interrupt().success();

    let gap = gaps(&workspace, 250.0).remove(0);
    let samples = &counts(&workspace, 24.0)[0];
    assert_eq!([0..gap.start, gap.end..gap.end + 250].map(|part| ramp(samples, part)), [0, 10_000]);
    let second_began = ((board.began - first_began).as_secs_f64() * 250.0) as usize;
    assert!(gap.end.abs_diff(second_began) < 125, "{gap:?} for {second_began}");
}

#[test]
fn a_daisy_gives_sixteen_channels_at_the_chosen_gain() {
    let workspace = Workspace::new();
    let mut board = Emulator::plug_in(&workspace.path("port"));
    board.has_daisy = true;
    let params = json!({"port": workspace.path("port"), "channels": 16, "gain": 8});
    write_graph(&workspace, "cyton_source", params);
    let saltus = workspace.start(RUN.into_iter().chain(["--duration", "2"]));
    board.answer_until('b');
    for number in 0..520 {
        let row = (number as i32 - 1) / 2;
        board.send(number, if number % 2 == 1 { row } else { row + 8 });
    }
    saltus.wait().success();

    assert!(board.heard.starts_with("svCx1040110X") && board.heard.ends_with("xI040110Xb"));
    let starts: Vec<_> = counts(&workspace, 8.0).iter().map(|c| ramp(c, 0..250)).collect();
    assert_eq!(starts, (0..16).collect::<Vec<_>>());
}

#[test]
fn a_missing_port_board_or_daisy_is_named() {
    let start = |port: &str, channels| {
        let workspace = Workspace::new();
        let board = Emulator::plug_in(&workspace.path("port"));
        let params = json!({"port": workspace.path(port), "channels": channels, "wait_s": 0});
        write_graph(&workspace, "cyton_source", params);
        (workspace.start(RUN), board, workspace)
    };
    let (saltus, _board, _workspace) = start("absent", 8);
    saltus.wait().status(1).says("absent: No such file");
    let (saltus, _board, _workspace) = start("port", 8);
    saltus.wait().status(1).says("does not answer the command `v`");
    let (saltus, mut board, _workspace) = start("port", 16);
    board.answer_until('C');
    saltus.wait().status(1).says("no Daisy module");
}
