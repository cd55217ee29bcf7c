//! A sliding window that looks both ways, for decisions that need a little of the future.

use serde::{Deserialize, Serialize};

/// Hands out each value once, together with its neighbours. At either end of the stream the
/// window is shorter; it is never padded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Centred<T> {
    values: Vec<T>,
    /// Position of the first value that has not been a centre yet.
    next: usize,
}

impl<T> Default for Centred<T> {
    fn default() -> Self {
        Self { values: Vec::new(), next: 0 }
    }
}

impl<T> Centred<T> {
    pub fn push(&mut self, value: T) {
        self.values.push(value);
    }

    /// The next window and the position of its centre, once `after` later values are there or the
    /// stream is `ending`.
    pub fn pop(&mut self, before: usize, after: usize, ending: bool) -> Option<(&[T], usize)> {
        let needed = self.next + if ending { 0 } else { after };
        if needed >= self.values.len() {
            return None;
        }
        self.values.drain(..self.next.saturating_sub(before));
        let centre = self.next.min(before);
        self.next = centre + 1;
        Some((&self.values[..self.values.len().min(centre + after + 1)], centre))
    }
}

/// The value below which `share` of the numbers lie, NaN left out; NaN if there is none.
pub(crate) fn quantile(
    values: impl IntoIterator<Item = f32>,
    share: f32,
    scratch: &mut Vec<f32>,
) -> f32 {
    scratch.clear();
    scratch.extend(values.into_iter().filter(|value| !value.is_nan()));
    if scratch.is_empty() {
        return f32::NAN;
    }
    let rank = ((scratch.len() - 1) as f32 * share) as usize;
    *scratch.select_nth_unstable_by(rank, f32::total_cmp).1
}

/// The lower median, NaN left out.
pub(crate) fn median(values: impl IntoIterator<Item = f32>, scratch: &mut Vec<f32>) -> f32 {
    quantile(values, 0.5, scratch)
}

/// A duration as a whole number of steps.
pub(crate) fn steps(seconds: f64, rate_hz: f64) -> usize {
    (seconds * rate_hz).round() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_is_a_centre_once_and_the_ends_are_not_padded() {
        let (mut window, mut seen) = (Centred::default(), Vec::new());
        for value in 0..5 {
            window.push(value);
            while let Some((values, centre)) = window.pop(1, 2, value == 4) {
                seen.push((values.to_vec(), values[centre]));
            }
        }
        let expected = [
            (vec![0, 1, 2], 0),
            (vec![0, 1, 2, 3], 1),
            (vec![1, 2, 3, 4], 2),
            (vec![2, 3, 4], 3),
            (vec![3, 4], 4),
        ];
        assert_eq!(seen, expected);
    }

    #[test]
    fn the_median_leaves_out_nan() {
        assert_eq!(median([9.0, f32::NAN, 1.0, 4.0], &mut Vec::new()), 4.0);
        assert!(median([f32::NAN], &mut Vec::new()).is_nan());
    }
}
