//! Turns a sender's time stamps into the recorder's, by the clock offsets that it measured.

/// A sender's clock is taken to have been reset when it is out by this much.
const RESET_S: f64 = 1.0;
/// Samples may come this long before the first offset, or after the last.
const REACH_S: f64 = 10.0;

/// What to add to the sender's clock at a time on that clock.
#[derive(Clone, Copy)]
pub struct Offset {
    pub time: f64,
    pub value: f64,
}

/// The line through the offsets between two resets.
struct Line {
    first: f64,
    last: f64,
    at_first: f64,
    slope: f64,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).map_or(0.0, |upper| upper.midpoint(values[(values.len() - 1) / 2]))
}

impl Line {
    /// Medians keep a measurement that the network delayed from tilting the line.
    fn through(offsets: &[Offset]) -> Self {
        let (first, last) = (offsets[0].time, offsets[offsets.len() - 1].time);
        let pairs = offsets.iter().zip(&offsets[offsets.len().div_ceil(2)..]);
        let slope = median(pairs.map(|(a, b)| (b.value - a.value) / (b.time - a.time)));
        let at_first = median(offsets.iter().map(|o| o.value - slope * (o.time - first)));
        Self { first, last, at_first, slope }
    }

    fn distance(&self, stamp: f64) -> f64 {
        (self.first - stamp).max(stamp - self.last).max(0.0)
    }
}

/// Corrects one stream's stamps, in their order.
pub struct Clock {
    lines: Vec<Line>,
    current: usize,
    last_stamp: f64,
    period_s: f64,
}

impl Clock {
    pub fn new(offsets: &[Offset], nominal_hz: f64) -> Self {
        let usual_s = median(offsets.windows(2).map(|pair| pair[1].time - pair[0].time));
        // A reset moves both the time and the offset. A bad measurement moves the offset alone.
        let is_same_clock = |a: &Offset, b: &Offset| {
            let has_moved = (b.time - a.time - usual_s).abs() > RESET_S || offsets.len() == 2;
            b.time >= a.time && !(has_moved && (b.value - a.value).abs() > RESET_S)
        };
        let lines = offsets.chunk_by(is_same_clock).map(Line::through).collect();
        let period_s = if nominal_hz > 0.0 { nominal_hz.recip() } else { 0.0 };
        Self { lines, current: 0, last_stamp: 0.0, period_s }
    }

    /// The recorder's time of the next sample.
    pub fn next(&mut self, stamp: Option<f64>) -> f64 {
        let stamp = stamp.unwrap_or(self.last_stamp + self.period_s);
        let mut has_gone_back = stamp < self.last_stamp - RESET_S;
        self.last_stamp = stamp;
        while let [line, next, ..] = &self.lines[self.current..] {
            let is_nearer = next.distance(stamp) < line.distance(stamp);
            // After a reset to an earlier time, both lines may cover the same stamps.
            let is_reset = match next.first < line.last {
                true => {
                    std::mem::take(&mut has_gone_back)
                        || is_nearer && line.distance(stamp) > REACH_S
                }
                false => is_nearer,
            };
            if !is_reset {
                break;
            }
            self.current += 1;
        }
        let line = self.lines.get(self.current);
        stamp + line.map_or(0.0, |line| line.at_first + line.slope * (stamp - line.first))
    }
}
