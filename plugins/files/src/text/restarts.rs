//! A sample counter that starts again, at a number that the file does not state.

/// Counters of these many bits start again by overflowing.
const WIDTHS: [i32; 4] = [8, 16, 24, 32];
/// A step back by no more than this is a row out of order, not a new turn.
const DISORDER: f64 = 8.0;

#[derive(Default)]
pub struct Restarts {
    /// The length of a turn, once the counter has gone back to its beginning.
    turn: Option<f64>,
    unexplained: u64,
}

impl Restarts {
    /// How many samples on from `last` the counter's `next` value is.
    pub fn step(&mut self, last: f64, next: f64) -> f64 {
        if next >= last {
            return (next - last).max(1.0);
        }
        if next <= 1.0 {
            self.turn = Some(self.turn.unwrap_or(0.0).max(last + 1.0 - next));
            return 1.0;
        }
        let mut overflows = WIDTHS.into_iter().map(|bits| 2_f64.powi(bits));
        let overflow = overflows.find(|turn| (0.75 * turn..*turn).contains(&last));
        match self.turn.filter(|turn| last <= *turn).or(overflow) {
            Some(turn) if last - next > DISORDER => next + turn - last,
            _ => {
                self.unexplained += 1;
                1.0
            }
        }
    }

    /// A warning, if samples may have been lost unseen.
    pub fn doubt(&self) -> Option<String> {
        let count = self.unexplained;
        (count > 0)
            .then(|| format!("steps back in the sample count may hide lost samples: {count}"))
    }
}
