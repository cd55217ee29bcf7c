//! A scripted amplifier on a scripted clock. Each sample's value is its true number, so a link
//! is right when every value sits at its own index.

use std::cell::Cell;
use std::ops::Range;
use std::time::Duration;

use super::*;

const RATE_HZ: f64 = 250.0;

impl Host for Cell<f64> {
    fn now_s(&self) -> f64 {
        self.get()
    }

    fn sleep(&self, duration: Duration) {
        self.set(self.get() + duration.as_secs_f64());
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    /// Samples wait, and then come at once.
    Stall,
    /// Samples are lost while the connection stays open.
    Loss,
    /// The connection closes and cannot be made again meanwhile.
    Unplugged,
    /// The connection stays open but never carries anything again.
    Wedged,
}

#[derive(Clone)]
struct Script {
    true_rate_hz: f64,
    jitter_s: f64,
    counter_turn: Option<u64>,
    troubles: Vec<(Range<f64>, Trouble)>,
}

fn script(troubles: &[(Range<f64>, Trouble)]) -> Script {
    Script { true_rate_hz: RATE_HZ, jitter_s: 0.0, counter_turn: None, troubles: troubles.to_vec() }
}

struct Amplifier<'a> {
    script: Script,
    host: &'a Cell<f64>,
    random: fastrand::Rng,
    next: u64,
    skipped: u64,
    wedged: bool,
}

impl Amplifier<'_> {
    fn trouble(&self) -> Option<Trouble> {
        let found = self.script.troubles.iter().find(|(span, _)| span.contains(&self.host.get()));
        found.map(|(_, trouble)| *trouble)
    }

    fn made(&self) -> u64 {
        (self.host.get() * self.script.true_rate_hz) as u64
    }
}

impl Device for Amplifier<'_> {
    fn name(&self) -> String {
        "the amplifier".into()
    }

    fn connect(&mut self) -> Result<(), String> {
        if self.trouble() == Some(Trouble::Unplugged) {
            return Err("unplugged".into());
        }
        (self.next, self.wedged) = (self.made(), false);
        Ok(())
    }

    fn read(&mut self, deliver: &mut dyn FnMut(Delivery)) -> Reading {
        self.host.sleep(Duration::from_millis(40));
        let (made, trouble) = (self.made(), self.trouble());
        self.host.set(self.host.get() + self.random.f64().powi(4) * self.script.jitter_s);
        match trouble {
            Some(Trouble::Unplugged) => return Reading::Broken("closed".into()),
            Some(Trouble::Wedged) => self.wedged = true,
            Some(Trouble::Loss) => {
                (self.skipped, self.next) = (self.skipped + made - self.next, made)
            }
            Some(Trouble::Stall) => {}
            None if self.wedged => {}
            None => {
                let end = made.min(self.next + 100);
                let values: Vec<f32> = (self.next..end).map(|number| number as f32).collect();
                let skipped = std::mem::take(&mut self.skipped);
                let wrapped = |turn| Lost::Wrapped { count: skipped % turn, turn };
                let lost = self.script.counter_turn.map_or(Lost::Unknown, wrapped);
                deliver(Delivery { values: &values, time_s: self.host.get(), lost });
                self.next = end;
            }
        }
        Reading::Open
    }

    fn disconnect(&mut self) {}
}

#[derive(Default)]
struct Record {
    now_s: f64,
    count: u64,
    /// The largest distance of a sample from its true index.
    worst_shift: u64,
    gaps: u64,
    faults_s: Vec<f64>,
    recoveries: usize,
    warnings: Vec<String>,
}

impl Output for Record {
    fn samples(&mut self, values: &[f32]) {
        for &value in values {
            self.worst_shift = self.worst_shift.max(self.count.abs_diff(value as u64));
            self.count += 1;
        }
    }

    fn gap(&mut self, count: u64) {
        self.count += count;
        self.gaps += count;
    }

    fn fault(&mut self, _: String) {
        self.faults_s.push(self.now_s);
    }

    fn recovered(&mut self) {
        self.recoveries += 1;
    }

    fn warn(&mut self, message: String) {
        self.warnings.push(message);
    }
}

/// Runs the script. `between` sees the link and the record after every poll.
fn run_with(script: Script, seconds: f64, mut between: impl FnMut(&mut Link, &Record)) -> Record {
    let host = Cell::new(0.0);
    let random = fastrand::Rng::with_seed(5);
    let mut device = Amplifier { script, host: &host, random, next: 0, skipped: 0, wedged: false };
    let (mut link, mut record) = (Link::new(1, RATE_HZ, 0.0), Record::default());
    while host.get() < seconds {
        record.now_s = host.get();
        assert!(link.poll(&mut device, &host, &mut record));
        between(&mut link, &record);
    }
    link.finish(host.get(), &mut record);
    record
}

fn run(script: Script, seconds: f64) -> Record {
    run_with(script, seconds, |_, _| {})
}

#[test]
fn a_night_of_drift_and_jitter_adds_and_removes_nothing() {
    for parts_per_million in [-200.0, 200.0] {
        let true_rate_hz = RATE_HZ * (1.0 + parts_per_million * 1e-6);
        let record = run(Script { true_rate_hz, jitter_s: 0.4, ..script(&[]) }, 12.0 * 3600.0);
        assert_eq!((record.worst_shift, record.gaps), (0, 0));
        assert!(record.faults_s.is_empty() && record.warnings.is_empty());
    }
}

#[test]
fn a_long_outage_is_measured_on_the_devices_own_clock() {
    // At the nominal rate these ten minutes would come out 30 samples short.
    let troubles = script(&[(3600.0..4200.0, Trouble::Unplugged)]);
    let record = run(Script { true_rate_hz: 250.05, jitter_s: 0.05, ..troubles }, 4300.0);
    assert!(record.worst_shift <= 2, "{}", record.worst_shift);
    assert_eq!((record.faults_s.len(), record.recoveries), (1, 1));
}

#[test]
fn silence_is_one_fault_within_two_seconds() {
    for trouble in [Trouble::Stall, Trouble::Loss, Trouble::Unplugged, Trouble::Wedged] {
        let record = run(script(&[(10.0..14.0, trouble)]), 30.0);
        assert!(matches!(record.faults_s[..], [at_s] if (9.9..11.9).contains(&at_s)));
        assert_eq!(record.recoveries, 1);
        assert!(record.worst_shift <= 1, "{}", record.worst_shift);
    }
}

#[test]
fn a_device_that_flickers_and_stays_away_is_not_called_recovered() {
    let troubles = [
        (10.0..13.0, Trouble::Loss),
        (13.1..15.0, Trouble::Unplugged),
        (14.0..30.0, Trouble::Loss),
    ];
    let record = run(script(&troubles), 25.0);
    assert_eq!((record.faults_s.len(), record.recoveries), (1, 0));
}

#[test]
fn samples_that_were_only_late_leave_no_gap() {
    let record = run(script(&[(10.0..14.0, Trouble::Stall), (20.0..20.6, Trouble::Stall)]), 30.0);
    assert_eq!((record.worst_shift, record.gaps), (0, 0));
}

#[test]
fn two_losses_in_quick_succession_are_two_gaps() {
    let record = run(script(&[(10.0..11.0, Trouble::Loss), (11.1..11.4, Trouble::Loss)]), 20.0);
    assert!(record.worst_shift <= 2, "{}", record.worst_shift);
}

#[test]
fn a_wrapping_counter_gives_the_exact_length_under_jitter() {
    for tenths in 1..45 {
        let troubles = script(&[(10.0..10.0 + f64::from(tenths) / 10.0, Trouble::Loss)]);
        let record = run(Script { counter_turn: Some(256), jitter_s: 0.1, ..troubles }, 20.0);
        assert_eq!(record.worst_shift, 0, "after a loss of {tenths} tenths of a second");
    }
}

#[test]
fn time_goes_on_during_an_outage_and_up_to_the_end_of_the_run() {
    let record = run_with(script(&[(10.0..99.0, Trouble::Unplugged)]), 60.0, |_, record| {
        assert!(record.now_s - record.count as f64 / RATE_HZ < 2.5);
    });
    assert!(record.count.abs_diff(15_000) < 15, "{}", record.count);
}

#[test]
fn a_wrong_rate_is_reported_once_and_makes_no_gaps() {
    for true_rate_hz in [125.0, 256.0, 500.0] {
        let record = run(Script { true_rate_hz, ..script(&[]) }, 120.0);
        assert_eq!((record.gaps, record.warnings.len()), (0, 1));
        assert!(record.warnings[0].contains(&format!("sends {true_rate_hz}.")));
    }
}

#[test]
fn a_restored_link_reconnects_and_keeps_its_place() {
    let mut restored = false;
    let record = run_with(script(&[(9.0..10.0, Trouble::Stall)]), 20.0, |link, record| {
        if record.now_s > 9.9 && !std::mem::replace(&mut restored, true) {
            *link = serde_json::from_value(serde_json::to_value(&*link).unwrap()).unwrap();
            link.release();
        }
    });
    assert!(record.gaps > 200 && record.worst_shift <= 1, "{} {}", record.gaps, record.worst_shift);
}
