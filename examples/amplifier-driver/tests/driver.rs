//! The driver against the emulator, without the engine.

use std::net::TcpListener;

use acme_amplifier::PLUGIN;
use acme_amplifier::emulator::{Mishaps, serve};
use saltus_sdk::Notice;
use saltus_sdk::prelude::*;

fn connect(mishaps: Mishaps, silence_s: f64) -> Result<Harness> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?.to_string();
    std::thread::spawn(move || serve(&listener, mishaps));
    Harness::of(&PLUGIN, "acme_source")
        .param("address", address)
        .param("silence_s", silence_s)
        .start()
}

/// The lengths of the gaps, having checked that every other sample is where it belongs in time.
fn gaps_in_the_sawtooth(node: &Harness) -> Vec<u64> {
    let signal = node.output("signal");
    let first = (signal.values[0] / 0.1).round() as usize;
    for (step, row) in signal.steps().outer_iter().enumerate().filter(|(_, row)| !row[0].is_nan()) {
        let expected_uv = ((first + step) % 100) as f32 * 0.8;
        assert!((row[7] - expected_uv).abs() < 1e-3, "step {step} is {row}");
    }
    signal.gaps.iter().map(|(steps, _)| steps.end - steps.start).collect()
}

#[test]
fn lost_and_damaged_packets_are_gaps_of_their_true_length() -> Result<()> {
    let mut node = connect(Mishaps { lost: 250..270, damaged: Some(300), hang_up_at: None }, 60.0)?;
    node.run_until(Time::from_seconds(1.5))?;
    assert_eq!(gaps_in_the_sawtooth(&node), [20, 1]);
    Ok(())
}

#[test]
fn neither_a_closed_connection_nor_a_reload_loses_a_sample() -> Result<()> {
    let mut node = connect(Mishaps { hang_up_at: Some(250), ..Mishaps::default() }, 60.0)?;
    node.run_until(Time::from_seconds(1.2))?;
    node.reload()?;
    node.run_until(Time::from_seconds(1.6))?;
    assert!(gaps_in_the_sawtooth(&node).is_empty());
    Ok(())
}

#[test]
fn the_driver_names_its_device() -> Result<()> {
    let node = Harness::of(&PLUGIN, "acme_source").param("address", "127.0.0.1:7008").start()?;
    assert_eq!(node.declared().device.as_deref(), Some("tcp:127.0.0.1:7008"));
    Ok(())
}

#[test]
fn the_time_before_a_late_first_sample_is_a_gap() -> Result<()> {
    let mut node = connect(Mishaps { lost: 0..1500, ..Mishaps::default() }, 60.0)?;
    node.run_until(Time::from_seconds(0.1))?;
    let (steps, _) = &node.output("signal").gaps[0];
    assert!(steps.start == 0 && steps.end >= 1500, "{steps:?}");
    Ok(())
}

#[test]
fn silence_is_a_fault_until_samples_come_again() -> Result<()> {
    let mut node = connect(Mishaps { lost: 250..750, ..Mishaps::default() }, 0.3)?;
    node.run_until(Time::from_seconds(3.2))?;
    let [Notice::Fault(text, _), .., Notice::Recovered(_)] = node.notices() else {
        panic!("{:?}", node.notices());
    };
    assert!(text.starts_with("no EEG from the amplifier"), "{text}");
    assert_eq!(gaps_in_the_sawtooth(&node), [500]);
    Ok(())
}
