//! The patient's present, in a stream's time.

use std::time::Instant;

use saltus_sdk::Time;

/// Only this share of the wall clock's time counts, so that an amplifier that is slower than its
/// nominal rate does not seem to fall ever further behind.
const COUNTED_SHARE: f64 = 0.9;

/// Goes on while a stream stands still, so that what comes late is known to be late. No two
/// machines' clocks are compared.
#[derive(Default)]
pub struct PatientClock {
    last: Option<(Instant, Time)>,
}

impl PatientClock {
    /// The present is at least this, given that the stream has got to `reached`.
    pub fn read(&mut self, reached: Time, speed: f64, now: Instant) -> Time {
        let run_on = |(then, time): (Instant, Time)| {
            time + Time::from_seconds((now - then).as_secs_f64() * speed * COUNTED_SHARE)
        };
        let present = self.last.map_or(reached, run_on).max(reached);
        self.last = Some((now, present));
        present
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn it_runs_on_through_a_stall_and_stays_with_a_slow_amplifier() {
        let (mut clock, began) = (PatientClock::default(), Instant::now());
        let mut read = |signal_s, wall_s| {
            let now = began + Duration::from_secs(wall_s);
            clock.read(Time::from_seconds(signal_s), 1.0, now).seconds()
        };
        assert_eq!([read(5.0, 0), read(5.5, 10), read(6.0, 10)], [5.0, 14.0, 14.0]);
        assert_eq!(read(9505.0, 10_000), 9505.0);
    }
}
