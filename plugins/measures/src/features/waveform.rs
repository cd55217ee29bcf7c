//! Measures of a window's samples.

/// Independent running results, which the compiler keeps in vector registers.
const LANES: usize = 8;

/// The sum of `term` of each sample.
pub fn sum(samples: &[f32], term: impl Fn(f64) -> f64) -> f64 {
    let (chunks, rest) = samples.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for chunk in chunks {
        sums = std::array::from_fn(|lane| sums[lane] + term(chunk[lane].into()));
    }
    sums.into_iter().chain(rest.iter().map(|&sample| term(sample.into()))).sum()
}

pub fn mean(samples: &[f32]) -> f64 {
    sum(samples, |sample| sample) / samples.len() as f64
}

pub fn rms(samples: &[f32]) -> f64 {
    (sum(samples, |sample| sample * sample) / samples.len() as f64).sqrt()
}

pub fn variance(samples: &[f32]) -> f64 {
    let mean = mean(samples);
    sum(samples, |sample| (sample - mean) * (sample - mean)) / samples.len() as f64
}

/// The highest sample less the lowest; NaN unless all are finite.
pub fn range(samples: &[f32]) -> f32 {
    // As integers, floats can be compared in vector registers, and NaN lies beyond the infinities.
    // Flipping a negative number's other bits puts them in order, and undoes itself.
    let flip = |bits: i32| bits ^ ((bits >> 31) & i32::MAX);
    let (mut low, mut high) = (i32::MAX, i32::MIN);
    for sample in samples {
        let rank = flip(sample.to_bits().cast_signed());
        low = low.min(rank);
        high = high.max(rank);
    }
    let [low, high] = [low, high].map(|rank| f32::from_bits(flip(rank).cast_unsigned()));
    Some(high - low).filter(|range| range.is_finite()).unwrap_or(f32::NAN)
}

fn slopes(samples: &[f32]) -> impl Iterator<Item = f64> + Clone {
    samples.windows(2).map(|pair| f64::from(pair[1]) - f64::from(pair[0]))
}

fn variance_of(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    values.map(|value| (value - mean) * (value - mean)).sum::<f64>() / count
}

/// The mean distance from one sample to the next.
pub fn line_length(samples: &[f32]) -> f64 {
    slopes(samples).map(f64::abs).sum::<f64>() / (samples.len() - 1) as f64
}

/// Hjorth's mobility, per sample.
pub fn mobility(samples: &[f32]) -> f64 {
    (variance_of(slopes(samples)) / variance(samples)).sqrt()
}

/// Hjorth's complexity: the mobility of the slopes over that of the samples.
pub fn complexity(samples: &[f32]) -> f64 {
    let bends = slopes(&samples[1..]).zip(slopes(samples)).map(|(after, before)| after - before);
    (variance_of(bends) * variance(samples)).sqrt() / variance_of(slopes(samples))
}

/// The share of the samples that lie in some stretch of `least` samples with a range below `limit`.
pub fn suppression(samples: &[f32], least: usize, limit: f32) -> f64 {
    let (mut suppressed, mut counted_to, mut start) = (0, 0, 0);
    while let Some(stretch) = samples.get(start..start + least) {
        let (mut low, mut high) = (f32::INFINITY, f32::NEG_INFINITY);
        let mut is_loud = |&sample: &f32| {
            low = low.min(sample);
            high = high.max(sample);
            high - low >= limit
        };
        // Looking from the end rules out most of a stretch of ordinary EEG in a few samples.
        if let Some(loud) = stretch.iter().rposition(&mut is_loud) {
            start += loud + 1;
            continue;
        }
        let later = &samples[start + least..];
        let end = start + least + later.iter().position(is_loud).unwrap_or(later.len());
        suppressed += end - start.max(counted_to);
        counted_to = end;
        start = end + 1 - least;
    }
    suppressed as f64 / samples.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_has_the_measures_that_its_formula_gives() {
        let step = std::f64::consts::TAU / 100.0;
        let sine: Vec<_> = (0..10_000).map(|n| 3.0 * (step * f64::from(n)).sin() as f32).collect();
        for (found, wanted) in [
            (rms(&sine), 3.0 / 2f64.sqrt()),
            (variance(&sine), 4.5),
            (range(&sine).into(), 6.0),
            (line_length(&sine), 12.0 / 100.0),
            (mobility(&sine), 2.0 * (step / 2.0).sin()),
            (complexity(&sine), 1.0),
        ] {
            assert!((found / wanted - 1.0).abs() < 1e-3, "{found} against {wanted}");
        }
    }

    #[test]
    fn one_sample_that_is_not_finite_makes_the_range_unknown() {
        for (position, wild) in
            (0..19).zip([f32::NAN, -f32::NAN, f32::INFINITY].into_iter().cycle())
        {
            let mut samples = [1.0; 19];
            samples[position] = wild;
            assert!(range(&samples).is_nan(), "{wild} at {position}");
        }
    }

    #[test]
    fn suppression_counts_what_a_look_at_every_stretch_counts() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (least, mut level) = (random.usize(2..20), 0.0);
            let walk = std::iter::repeat_with(|| {
                level += random.f32() - 0.5;
                level
            });
            let samples: Vec<_> = walk.take(100).collect();
            let mut is_suppressed = [false; 100];
            for (start, stretch) in samples.windows(least).enumerate() {
                if stretch.iter().all(|a| stretch.iter().all(|b| a - b < 1.0)) {
                    is_suppressed[start..start + least].fill(true);
                }
            }
            let count = is_suppressed.iter().filter(|is| **is).count();
            assert_eq!(suppression(&samples, least, 1.0), count as f64 / 100.0);
        }
    }
}
