//! A scripted amplifier behind a buffer, on a scripted host that can stall. Each sample's value is
//! its true number, counted from the recording's start.

use std::cell::Cell;
use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::*;

const RATE_HZ: f64 = 250.0;
const STALL_AT_S: f64 = 10.0;

/// Stalls once, at a chosen reading of the clock after [`STALL_AT_S`].
#[derive(Default)]
struct StallingHost {
    time_s: Cell<f64>,
    readings_to_go: Cell<u32>,
    stall_s: Cell<f64>,
}

impl Host for StallingHost {
    fn now_s(&self) -> f64 {
        if self.time_s.get() >= STALL_AT_S {
            match self.readings_to_go.get() {
                0 => self.time_s.set(self.time_s.get() + self.stall_s.take()),
                count => self.readings_to_go.set(count - 1),
            }
        }
        self.time_s.get()
    }

    fn sleep(&self, duration: Duration) {
        self.time_s.set(self.time_s.get() + duration.as_secs_f64());
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Bare,
    Pipe,
    Counted,
    Stamped,
}

#[derive(Clone)]
struct Script {
    kind: Kind,
    /// The samples in each of the device's packets.
    packet: u64,
    /// The samples that can wait for the host. Later ones are dropped.
    room: usize,
    /// When the device makes samples.
    on_s: Range<f64>,
    /// How fast it makes them at a time, as a share of the stated rate.
    pace: fn(f64) -> f64,
    /// The samples that it has in store when it is switched on.
    stored: u64,
    stall_s: f64,
    stall_at_reading: u32,
}

const HEALTHY: Script = Script {
    kind: Kind::Bare,
    packet: 5,
    room: usize::MAX,
    on_s: 0.0..f64::MAX,
    pace: |_| 1.0,
    stored: 0,
    stall_s: 0.0,
    stall_at_reading: 0,
};

struct Amplifier<'a> {
    script: Script,
    host: &'a StallingHost,
    made: f64,
    made_until_s: f64,
    sent: u64,
    waiting: VecDeque<u64>,
    expected: Option<u64>,
    connections: u32,
}

impl Amplifier<'_> {
    fn fill_buffer(&mut self) {
        let Script { on_s, pace, packet, room, stored, .. } = &self.script;
        let now_s = self.host.time_s.get().min(on_s.end);
        if now_s < on_s.start {
            return;
        }
        self.made += (now_s - self.made_until_s) * RATE_HZ * pace(now_s);
        self.made_until_s = now_s;
        while self.sent + packet <= self.made as u64 + stored {
            if self.waiting.len() < *room {
                self.waiting.extend(self.sent..self.sent + packet);
            }
            self.sent += packet;
        }
    }
}

impl Device for Amplifier<'_> {
    fn name(&self) -> String {
        "the amplifier".into()
    }

    fn connect(&mut self) -> Result<(), String> {
        self.connections += 1;
        self.waiting.clear();
        Ok(())
    }

    fn read(&mut self, deliver: &mut dyn FnMut(Delivery)) -> Reading {
        for _ in 0..50 {
            self.host.sleep(Duration::from_millis(1));
            self.fill_buffer();
            if !self.waiting.is_empty() {
                break;
            }
        }
        let numbers: Vec<_> = self.waiting.drain(..self.waiting.len().min(120)).collect();
        let arrived_s = self.host.now_s();
        // Without stamps or a counter, a read does not show where samples are missing.
        let is_bare = matches!(self.script.kind, Kind::Bare | Kind::Pipe);
        for run in numbers.chunk_by(|a, b| is_bare || a + 1 == *b) {
            let end = run[run.len() - 1] + 1;
            let skipped = self.expected.replace(end).map(|expected| run[0] - expected);
            let (time_s, lost) = match (self.script.kind, skipped) {
                (Kind::Stamped, Some(0)) => (7e5 + end as f64 / RATE_HZ, Lost::Exactly(0)),
                (Kind::Stamped, _) => (7e5 + end as f64 / RATE_HZ, Lost::Unknown),
                (Kind::Counted, Some(n)) => {
                    (arrived_s, Lost::Wrapped { count: n % 256, turn: 256 })
                }
                _ => (arrived_s, Lost::Unknown),
            };
            let values: Vec<_> = run.iter().map(|&number| number as f32).collect();
            deliver(Delivery { values: &values, time_s, lost });
        }
        Reading::Open
    }

    fn disconnect(&mut self) {}

    fn reconnects(&self) -> bool {
        self.script.kind != Kind::Pipe
    }

    fn stamps_samples(&self) -> bool {
        self.script.kind == Kind::Stamped
    }
}

#[derive(Debug, Default)]
struct Record {
    now_s: f64,
    count: u64,
    samples: u64,
    /// The largest distance of a sample from its true index.
    worst_shift: u64,
    /// The samples that are more than one step from it.
    misplaced: u64,
    gaps: Vec<Range<u64>>,
    /// The most by which the output has been behind the clock.
    worst_lag_s: f64,
    faults: Vec<(f64, String)>,
    recoveries_s: Vec<f64>,
    warnings: Vec<String>,
    connections: u32,
}

impl Output for Record {
    fn samples(&mut self, values: &[f32]) {
        for &value in values {
            let shift = self.count.abs_diff(value as u64);
            self.worst_shift = self.worst_shift.max(shift);
            self.misplaced += u64::from(shift > 1);
            self.count += 1;
            self.samples += 1;
        }
    }

    fn gap(&mut self, count: u64) {
        let start =
            self.gaps.pop_if(|gap| gap.end == self.count).map_or(self.count, |gap| gap.start);
        self.count += count;
        self.gaps.push(start..self.count);
    }

    fn fault(&mut self, message: String) {
        self.faults.push((self.now_s, message));
    }

    fn recovered(&mut self) {
        self.recoveries_s.push(self.now_s);
    }

    fn warn(&mut self, message: String) {
        self.warnings.push(message);
    }
}

const AT_THE_START: Expectation = Expectation {
    origin_s: 0.0,
    prompt_until_s: 1.5,
    longest_hold_s: 3.0,
    fault_after_s: 0.0,
    reconnect_after_s: 0.0,
};

fn run_expecting(expectation: Expectation, script: Script, seconds: f64) -> Record {
    let host = StallingHost::default();
    host.stall_s.set(script.stall_s);
    host.readings_to_go.set(script.stall_at_reading);
    let made = (script.on_s.start * RATE_HZ).round();
    let mut device = Amplifier {
        made,
        made_until_s: script.on_s.start,
        sent: made as u64,
        script,
        host: &host,
        waiting: VecDeque::new(),
        expected: None,
        connections: 0,
    };
    let (mut link, mut record) =
        (Link::new(1, RATE_HZ, 0.0).expecting(expectation), Record::default());
    while host.time_s.get() < seconds {
        record.now_s = host.time_s.get();
        record.worst_lag_s = record.worst_lag_s.max(record.now_s - record.count as f64 / RATE_HZ);
        assert!(link.poll(&mut device, &host, &mut record));
    }
    link.drain(&mut device, &host, &mut record);
    link.finish(host.time_s.get(), &mut record);
    Record { connections: device.connections, ..record }
}

fn run(script: Script, seconds: f64) -> Record {
    run_expecting(AT_THE_START, script, seconds)
}

/// Every kind of device, with short and long packets, stalled at each point of the loop.
fn stalled_scripts(stall_s: f64) -> impl Iterator<Item = Script> {
    let kinds = [Kind::Bare, Kind::Pipe, Kind::Counted, Kind::Stamped].into_iter();
    let shapes = kinds.flat_map(|kind| [1, 5, 25].map(|packet| (kind, packet)));
    shapes.flat_map(move |(kind, packet)| {
        (0..6).map(move |stall_at_reading| Script {
            kind,
            packet,
            stall_s,
            stall_at_reading,
            ..HEALTHY
        })
    })
}

#[test]
fn a_stall_of_the_host_loses_nothing_that_was_buffered_and_blames_no_device() {
    for script in [0.4, 2.0, 9.0, 100.0].into_iter().flat_map(stalled_scripts) {
        let record = run(script.clone(), script.stall_s + 20.0);
        let is_whole = record.gaps.is_empty() && record.worst_shift == 0 && record.connections == 1;
        assert!(is_whole && record.faults.is_empty() && record.warnings.is_empty(), "{record:?}");
    }
}

#[test]
fn what_overflowed_in_a_stall_is_a_gap_after_the_buffered_samples() {
    for script in stalled_scripts(9.0) {
        let (kind, packet) = (script.kind, script.packet);
        let record = run(Script { room: 475, ..script }, 30.0);
        let [gap] = &record.gaps[..] else { panic!("{kind:?} {packet}: {record:?}") };
        assert!(record.faults.is_empty() && record.connections == 1, "{record:?}");
        assert!(gap.start.abs_diff(2980) <= 60 && gap.end.abs_diff(4750) <= 60, "{record:?}");
        if matches!(kind, Kind::Counted | Kind::Stamped) {
            assert_eq!(record.worst_shift, 0, "{kind:?} {packet}: {record:?}");
        }
        // Bare samples that join the buffer while it is being emptied pass for buffered ones.
        assert!(record.misplaced <= packet.max(2), "{kind:?} {packet}: {record:?}");
    }
}

#[test]
fn a_stall_with_nothing_buffered_is_a_gap_before_the_next_sample() {
    let record = run(Script { room: 5, stall_s: 9.0, ..HEALTHY }, 30.0);
    let [gap] = &record.gaps[..] else { panic!("{record:?}") };
    assert!(gap.start.abs_diff(2500) <= 10 && gap.end.abs_diff(4750) <= 10, "{record:?}");
}

#[test]
fn a_device_that_dies_during_a_stall_keeps_its_last_samples_and_is_a_fault_after_it() {
    let record = run(Script { on_s: 0.0..13.0, stall_s: 9.0, ..HEALTHY }, 30.0);
    assert!(record.worst_shift == 0 && record.samples >= 3245, "{record:?}");
    assert!(matches!(record.faults[..], [(at_s, _)] if (20.0..21.0).contains(&at_s)), "{record:?}");
    assert!(record.count.abs_diff(7500) < 25, "{record:?}");
}

#[test]
fn a_run_that_is_stopped_during_a_stall_keeps_what_was_buffered() {
    let record = run(Script { stall_s: 9.0, ..HEALTHY }, 15.0);
    assert!(record.samples >= 19 * 250 && record.gaps.is_empty(), "{record:?}");
}

#[test]
fn the_time_before_a_late_first_sample_is_a_gap() {
    for kind in [Kind::Bare, Kind::Pipe, Kind::Counted, Kind::Stamped] {
        for late_s in [1.8, 4.0, 18.0] {
            let record = run(Script { kind, on_s: late_s..f64::MAX, ..HEALTHY }, 30.0);
            let [gap] = &record.gaps[..] else { panic!("{record:?}") };
            assert!(gap.start == 0 && record.worst_shift <= 1, "{kind:?}: {record:?}");
            assert_eq!((record.faults.len(), record.recoveries_s.len()), (1, 1));
        }
    }
}

#[test]
fn the_gap_before_a_first_sample_goes_out_while_waiting_and_up_to_the_end() {
    for reconnect_after_s in [0.0, 60.0] {
        let expectation = Expectation { reconnect_after_s, ..AT_THE_START };
        let record = run_expecting(expectation, Script { on_s: 99.0..100.0, ..HEALTHY }, 40.0);
        assert!(record.worst_lag_s < 7.5 && record.count.abs_diff(10_000) < 25, "{record:?}");
        assert_eq!(record.connections == 1, reconnect_after_s > 40.0);
    }
}

#[test]
fn a_prompt_first_sample_has_index_zero() {
    let record = run(Script { on_s: 1.2..f64::MAX, ..HEALTHY }, 10.0);
    assert!(record.gaps.is_empty() && record.faults.is_empty(), "{record:?}");
}

#[test]
fn stored_samples_that_are_piped_in_never_get_a_gap() {
    for stored in [100, 1000, 100_000] {
        let script = Script { kind: Kind::Pipe, on_s: 20.0..20.0, stored, ..HEALTHY };
        let record = run(script, 25.0);
        assert_eq!(record.samples, stored);
        // Only the silence at the end is lost time.
        assert!(record.gaps.iter().all(|gap| gap.start == stored), "{record:?}");
    }
    let pausing = |time_s| {
        if (2.0..3.0).contains(&time_s) {
            0.0
        } else if time_s < 2.0 {
            50.0
        } else {
            1.0
        }
    };
    let record = run(Script { kind: Kind::Pipe, pace: pausing, ..HEALTHY }, 10.0);
    assert!(record.gaps.is_empty(), "{record:?}");
}

#[test]
fn a_device_that_joins_a_run_has_its_whole_wait_before_silence_is_a_fault() {
    let joining = Expectation {
        origin_s: 0.0,
        prompt_until_s: 0.0,
        longest_hold_s: 0.0,
        fault_after_s: 8.0,
        reconnect_after_s: 8.0,
    };
    let slow = run_expecting(joining, Script { on_s: 7.0..f64::MAX, ..HEALTHY }, 9.0);
    assert!(slow.faults.is_empty() && slow.worst_shift <= 1 && slow.samples > 0, "{slow:?}");
    let mute = run_expecting(joining, Script { on_s: 99.0..100.0, ..HEALTHY }, 9.0);
    assert!(matches!(mute.faults[..], [(at_s, _)] if (7.9..8.1).contains(&at_s)), "{mute:?}");
}

#[test]
fn a_device_that_sends_far_too_few_samples_is_a_fault_for_as_long_as_it_does() {
    for kind in [Kind::Bare, Kind::Pipe, Kind::Stamped] {
        let pace = |time_s| if time_s < 60.0 { 0.4 } else { 1.0 };
        let record = run(Script { kind, pace, ..HEALTHY }, 90.0);
        let [(at_s, text)] = &record.faults[..] else { panic!("{record:?}") };
        assert!(*at_s < 4.0, "{record:?}");
        assert!(text.contains("about 100 samples a second, but its rate is given as 250 Hz"));
        assert!(matches!(record.recoveries_s[..], [at_s] if (60.0..65.0).contains(&at_s)));
    }
}

#[test]
fn the_end_of_an_outage_does_not_end_the_fault_of_a_wrong_rate() {
    let pace = |time_s| if (20.0..23.0).contains(&time_s) { 0.0 } else { 0.4 };
    let record = run(Script { pace, ..HEALTHY }, 40.0);
    let is_of_the_rate = record.faults.iter().map(|(_, text)| text.contains("its rate"));
    assert_eq!(is_of_the_rate.collect::<Vec<_>>(), [true, false, true]);
    assert!(record.recoveries_s.is_empty(), "{record:?}");
}

#[test]
fn a_small_departure_or_a_fast_replay_is_only_a_warning() {
    let paces: [fn(f64) -> f64; 2] = [|_| 250.0 / 256.0, |_| 4.0];
    for pace in paces {
        let record = run(Script { pace, ..HEALTHY }, 120.0);
        assert!(record.faults.is_empty() && record.warnings.len() == 1, "{record:?}");
    }
}

#[test]
fn a_stall_does_not_use_up_the_wait_for_a_missing_device() {
    let host = StallingHost::default();
    let mut attempts = 0;
    let outcome = crate::source::keep_trying(5.0, &host, || {
        attempts += 1;
        host.sleep(Duration::from_secs(9));
        if attempts == 1 { Err("timed out".into()) } else { Ok(()) }
    });
    assert_eq!(outcome, Ok(()));
}
