//! Cuts epochs out of the recent signal.

use std::ops::Range;

/// Why a marker gave no epoch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rejection {
    /// Its samples are no longer kept.
    Late,
    /// It reaches into a gap or a NaN, or beyond the signal.
    Incomplete,
    /// With the channel's position.
    Large(usize),
    Flat(usize),
}

pub struct Cutter {
    pub channels: usize,
    /// The samples of an epoch, counted from its marker.
    pub span: Range<i64>,
    /// How many of an epoch's first samples are its baseline.
    pub baseline: usize,
    /// The limits of a channel's range in an epoch.
    pub least_range: f32,
    pub most_range: f32,
}

impl Cutter {
    pub fn length(&self) -> usize {
        (self.span.end - self.span.start) as usize
    }

    /// Fills `epoch`, channel after channel, for the marker at the sample `marker`. `ring` has the
    /// steps before `reached`, with step `k` in row `k` modulo its rows.
    pub fn cut(
        &self,
        ring: &[f32],
        reached: u64,
        marker: i64,
        epoch: &mut [f32],
    ) -> Result<(), Rejection> {
        let (rows, start) = (ring.len() / self.channels, marker + self.span.start);
        if start < 0 || marker + self.span.end > reached as i64 {
            return Err(Rejection::Incomplete);
        }
        if start + (rows as i64) < reached as i64 {
            return Err(Rejection::Late);
        }
        for (channel, samples) in epoch.chunks_mut(self.length()).enumerate() {
            for (index, sample) in (start as usize..).zip(samples.iter_mut()) {
                *sample = ring[index % rows * self.channels + channel];
            }
            if !samples.iter().all(|sample| sample.is_finite()) {
                return Err(Rejection::Incomplete);
            }
            let range = samples.iter().copied().fold(f32::MIN, f32::max)
                - samples.iter().copied().fold(f32::MAX, f32::min);
            if range > self.most_range {
                return Err(Rejection::Large(channel));
            }
            if range < self.least_range {
                return Err(Rejection::Flat(channel));
            }
            let sum: f64 = samples[..self.baseline].iter().copied().map(f64::from).sum();
            let level = sum / self.baseline.max(1) as f64;
            samples.iter_mut().for_each(|sample| *sample = (f64::from(*sample) - level) as f32);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_epoch_is_cut_across_the_seam_of_the_ring_or_rejected() {
        let cutter =
            Cutter { channels: 1, span: -1..2, baseline: 2, least_range: 1.0, most_range: 10.0 };
        // The steps from 4 to 10.
        let ring = [3.0, 8.0, 30.0, f32::NAN, 1.0, 1.0, 1.0];
        let cut = |marker| {
            let mut epoch = [0.0; 3];
            cutter.cut(&ring, 11, marker, &mut epoch).map(|()| epoch)
        };
        assert_eq!(cut(7), Ok([-1.0, 1.0, 6.0]));
        assert_eq!(cut(4), Err(Rejection::Late));
        assert_eq!(cut(5), Err(Rejection::Flat(0)));
        assert_eq!(cut(8), Err(Rejection::Large(0)));
        assert_eq!([cut(0), cut(9), cut(10)], [Err(Rejection::Incomplete); 3]);
    }
}
