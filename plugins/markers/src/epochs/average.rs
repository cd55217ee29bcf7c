//! The mean of all epochs, or of the latest.

use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Average {
    sums: Vec<f64>,
    /// The epochs that are in the sums, as a ring; empty if all of them count.
    latest: Vec<f32>,
    added: usize,
}

impl Average {
    pub fn new(width: usize, latest: Option<usize>) -> Self {
        Self { sums: vec![0.0; width], latest: vec![0.0; width * latest.unwrap_or(0)], added: 0 }
    }

    pub fn added(&self) -> usize {
        self.added
    }

    pub fn add(&mut self, epoch: &[f32]) {
        self.sums.iter_mut().zip(epoch).for_each(|(sum, new)| *sum += f64::from(*new));
        if let Some(start) = (self.added * epoch.len()).checked_rem(self.latest.len()) {
            let oldest = &mut self.latest[start..][..epoch.len()];
            self.sums.iter_mut().zip(&*oldest).for_each(|(sum, old)| *sum -= f64::from(*old));
            oldest.copy_from_slice(epoch);
        }
        self.added += 1;
    }

    pub fn write(&self, means: &mut [f32]) {
        let count = match self.latest.len() / self.sums.len() {
            0 => self.added,
            most => self.added.min(most),
        };
        means
            .iter_mut()
            .zip(&self.sums)
            .for_each(|(mean, sum)| *mean = (sum / count as f64) as f32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latest_epochs_count_if_their_number_is_given() {
        for (latest, wanted) in [(None, 4.0), (Some(2), 5.5), (Some(9), 4.0)] {
            let (mut average, mut means) = (Average::new(2, latest), [0.0; 2]);
            [1.0, 2.0, 9.0].into_iter().for_each(|value| average.add(&[value, -value]));
            average.write(&mut means);
            assert_eq!(means, [wanted, -wanted]);
        }
    }
}
