//! The largest Lyapunov exponent of a trained net, from how fast two close orbits part.

use crate::perceptron::{Inputs, Perceptron, advance};

/// The published distance between the two orbits at the start.
const NUDGE: f64 = 1e-8;
/// Smaller differences are rounding error on values near one.
const RESOLUTION: f64 = 1e-15;
/// The points that a line takes even from an orbit that has strayed.
const FEWEST_POINTS: f64 = 8.0;

/// The slope of ln|difference| against the step for orbits from `start`, in nats a step.
///
/// The line takes at most `steps` points and stops where the logarithm reaches 0, or where the
/// orbit strays beyond `reach`: outside what it was trained on, a net saturates and any two orbits
/// meet. A net that forgets the nudge at once gets
/// the steepest fall that f64 can show.
pub fn slope(net: &Perceptron, start: &Inputs, steps: usize, reach: f64) -> f64 {
    let (mut orbit, mut nudged) = (*start, *start);
    nudged[0] += NUDGE;
    let (mut n, mut x, mut y, mut xx, mut xy) = (0.0, 0.0, 0.0, 0.0, 0.0);
    for step in 1..=steps {
        let (a, b) = (net.predict(&orbit), net.predict(&nudged));
        advance(&mut orbit, a);
        advance(&mut nudged, b);
        let difference = (a - b).abs();
        if difference >= 1.0 || (n >= FEWEST_POINTS && a.abs() > reach) {
            break;
        }
        if difference > RESOLUTION {
            let (step, log) = (step as f64, difference.ln());
            (n, x, y) = (n + 1.0, x + step, y + log);
            (xx, xy) = (xx + step * step, xy + step * log);
        }
    }
    if n < 2.0 { (RESOLUTION / NUDGE).ln() } else { (n * xy - x * y) / (n * xx - x * x) }
}
