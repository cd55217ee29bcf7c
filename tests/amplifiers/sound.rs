//! Prompts through the real ALSA library, into its file device.

use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json, project};

use crate::recording::{RUN, wait_until_it_says};

const WAV_HEADER_BYTES: usize = 44;

fn file_devices(workspace: &Workspace, names: &[&str]) {
    let device = |name: &&str| {
        let file = workspace.path(&format!("{name}.raw"));
        format!(
            "pcm.{name} {{ type file  slave.pcm {{ type null }}  file {file:?}  format raw }}\n"
        )
    };
    workspace.write("alsa.conf", names.iter().map(device).collect::<String>());
}

/// A patient with these absences, and one trigger for each of `triggers`.
fn write_graph(workspace: &Workspace, absences_at_s: &[f64], triggers: &[Value]) {
    let duration_s = absences_at_s.last().unwrap() + 0.1;
    let patient = json!({
        "channels": 1, "absences_at_s": absences_at_s, "absence_s": 0.5, "duration_s": duration_s,
    });
    let mut nodes = json!({"eeg": {"type": "simulated_amplifier", "params": patient}});
    for (number, params) in triggers.iter().enumerate() {
        nodes[format!("prompt_{number}")] =
            json!({"type": "audio_trigger", "input": "eeg.truth", "params": params});
    }
    workspace.write("graph.yaml", json!({"version": 1, "nodes": nodes}).to_string());
}

fn samples_of(clip: &str) -> Vec<u8> {
    std::fs::read(project("graphs/prompts").join(clip)).unwrap().split_off(WAV_HEADER_BYTES)
}

#[needs(alsa)]
#[test]
fn every_bed_hears_its_clips_in_turn_to_the_last_sample() {
    let workspace = Workspace::new();
    file_devices(&workspace, &["default", "bed2"]);
    let clips = ["ru.wav", "en.wav"].map(|clip| project("graphs/prompts").join(clip));
    let first = json!({"clips": clips, "refractory_s": 1, "max_age_s": 600});
    write_graph(&workspace, &[0.5, 4.5], &[first, json!({"device": "bed2", "max_age_s": 600})]);
    workspace.saltus(RUN).success();

    let prompts = workspace.events_of("out", "prompt");
    assert!(
        prompts.len() == 3 && prompts.iter().all(|prompt| prompt["played"] == true),
        "{prompts:?}"
    );
    assert!(workspace.read("default.raw") == [samples_of("ru.wav"), samples_of("en.wav")].concat());
    assert!(workspace.read("bed2.raw") == samples_of("en.wav"));
}

#[needs(alsa)]
#[test]
fn a_replay_at_full_speed_logs_its_prompts_in_silence() {
    let workspace = Workspace::new();
    file_devices(&workspace, &["default"]);
    write_graph(&workspace, &[1.0], &[json!({})]);
    workspace.saltus(RUN.into_iter().chain(["--speed", "max"])).success();
    assert_eq!(workspace.events_of("out", "prompt")[0]["reason"], "the run is at full speed");
    assert!(!workspace.path("default.raw").exists());
}

#[test]
fn a_missing_device_is_said_at_the_start_and_in_the_event_but_fails_nothing() {
    let workspace = Workspace::new();
    file_devices(&workspace, &[]);
    write_graph(&workspace, &[0.2, 3600.0], &[json!({})]);
    let saltus = workspace.start(RUN);
    wait_until_it_says(&saltus, "NO SOUND");
    let prompt = workspace.wait_for_event("out", "prompt", 1);
    saltus.interrupt().success();
    assert_eq!(prompt["played"], false);
    assert!(prompt["reason"].as_str().unwrap().contains("`default` does not work"));
}

#[needs(alsa)]
#[test]
fn a_prompt_that_breaks_off_is_corrected_in_the_log() {
    let workspace = Workspace::new();
    let full =
        r#"pcm.default { type file  slave.pcm { type null }  file "/dev/full"  format raw }"#;
    workspace.write("alsa.conf", full);
    write_graph(&workspace, &[0.2], &[json!({"max_age_s": 600})]);
    workspace.saltus(RUN).success();
    assert!(workspace.events_of("out", "fault")[0]["text"].as_str().unwrap().contains("not heard"));
}
