//! A counter that starts again after 255 cannot show a longer dropout. Time stamps settle how many
//! whole turns of it were lost.

use saltus_edf::limits;

const TURN: f64 = 256.0;
/// Stamps that were only held up catch up within this many rows, and twice their delay.
const CATCH_UP_ROWS: f64 = 512.0;
/// Where the counter shows no loss, the stamps must show whole turns to within this share of one.
const WHOLE: f64 = 0.1;
/// Stamps that come in bursts need this long to show the rate.
const MEASURING_S: f64 = 10.0;

/// A place where the stamps ran ahead of the counter.
struct Jump {
    row: u64,
    /// The counter's step there.
    counted: f64,
    /// How many samples the stamps are ahead, and the least that they have been since.
    ahead: f64,
    least_ahead: f64,
    rows_since: f64,
}

/// How late the stamps are by the counter, which rises and falls where they come in bursts.
#[derive(Default)]
struct Lateness {
    present: f64,
    /// The least in this run of rows, and in the run before.
    least: [f64; 2],
    rows: f64,
}

impl Lateness {
    fn add(&mut self, samples: f64) {
        self.present += samples;
        self.least[0] = self.least[0].min(self.present);
        self.rows += 1.0;
        if self.rows >= CATCH_UP_ROWS {
            self.least = [self.present, self.least[0]];
            self.rows = 0.0;
        }
    }

    fn above_least(&self) -> f64 {
        self.present - self.least[0].min(self.least[1])
    }
}

pub struct Turns {
    rate_hz: f64,
    first_s: Option<f64>,
    /// The last counter and stamp.
    last: Option<(f64, f64)>,
    /// The samples from the first stamp to the last, by the counter.
    counted: f64,
    jump: Option<Jump>,
    /// Since the last jump.
    lateness: Lateness,
    /// Each row that has lost turns before it, with their samples.
    pub losses: Vec<(u64, u64)>,
    /// Jumps that no whole turns explain, as when the computer's clock is set.
    unexplained: u64,
}

impl Turns {
    pub fn new(rate_hz: f64) -> Self {
        Self {
            rate_hz,
            first_s: None,
            last: None,
            counted: 0.0,
            jump: None,
            lateness: Lateness::default(),
            losses: Vec::new(),
            unexplained: 0,
        }
    }

    pub fn add(&mut self, row: u64, counter: f64, stamp_s: f64) {
        self.first_s.get_or_insert(stamp_s);
        let Some((last_counter, last_s)) = self.last.replace((counter, stamp_s)) else { return };
        let counted = (counter - last_counter).rem_euclid(TURN);
        let ahead = (stamp_s - last_s) * self.rate_hz - counted;
        self.counted += counted;
        self.lateness.add(ahead);
        if ahead >= TURN / 2.0 {
            self.finish();
            let ahead = std::mem::take(&mut self.lateness).above_least();
            self.jump = Some(Jump { row, counted, ahead, least_ahead: ahead, rows_since: 0.0 });
        } else if let Some(jump) = &mut self.jump {
            jump.ahead += ahead;
            jump.least_ahead = jump.least_ahead.min(jump.ahead);
            jump.rows_since += 1.0;
            if jump.rows_since > CATCH_UP_ROWS + 2.0 * jump.least_ahead {
                self.finish();
            }
        }
    }

    /// Judges the jump that is being followed.
    pub fn finish(&mut self) {
        let Some(jump) = self.jump.take().filter(|jump| jump.least_ahead >= TURN / 2.0) else {
            return;
        };
        let turns = jump.least_ahead / TURN;
        let is_whole = (turns - turns.round()).abs() <= WHOLE && jump.rows_since >= TURN / 2.0;
        if jump.counted == 1.0 && !is_whole {
            self.unexplained += 1;
        } else if self.losses.len() <= limits::SEGMENTS {
            // A counter that stands still has gone round, the last step being this row's own.
            let lost = (turns.round() * TURN) as u64 - u64::from(jump.counted == 0.0);
            self.losses.push((jump.row, lost));
            self.counted += turns.round() * TURN;
        }
    }

    /// A warning, if the stamps and the counter disagree.
    pub fn doubt(&self) -> Option<String> {
        let count = self.unexplained;
        (count > 0)
            .then(|| format!("jumps in the time are no gaps where the counter runs on: {count}"))
    }

    /// The rate that the stamps show, to the nearest hertz.
    pub fn rate_hz(&self) -> Option<f64> {
        let span_s = self.last?.1 - self.first_s?;
        (span_s >= MEASURING_S && self.unexplained == 0).then(|| (self.counted / span_s).round())
    }
}
