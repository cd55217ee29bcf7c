//! Statistics of a set of values, some of which may be unknown.

use saltus_sdk::{Error, Result};

use crate::values::{choices, known};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    Mean,
    /// The population's standard deviation.
    Deviation,
    /// The share of the values that are not 0.
    Share,
    Min,
    Max,
    /// From 0 to 1, between neighbours as in NumPy.
    Quantile(f64),
}

const NAMED: [(&str, Statistic); 6] = [
    ("mean", Statistic::Mean),
    ("median", Statistic::Quantile(0.5)),
    ("min", Statistic::Min),
    ("max", Statistic::Max),
    ("deviation", Statistic::Deviation),
    ("share", Statistic::Share),
];

impl Statistic {
    /// A name, or a percentile such as `p90`.
    pub fn parse(name: &str) -> Result<Self> {
        let percent = name.strip_prefix('p').and_then(|number| number.parse::<u8>().ok());
        let percentile =
            percent.filter(|p| *p <= 100).map(|p| Self::Quantile(f64::from(p) / 100.0));
        let named = NAMED.iter().find(|(known, _)| *known == name).map(|(_, statistic)| *statistic);
        named.or(percentile).ok_or_else(|| {
            let names = NAMED.iter().map(|(name, _)| *name).chain(["p0 to p100"]);
            Error::new(format!("there is no statistic `{name}`"))
                .help(choices(name, names))
                .at_param("statistic")
        })
    }

    /// The unit of the statistic of values in `unit`.
    pub fn unit(self, unit: &str) -> &str {
        if self == Self::Share { "" } else { unit }
    }

    fn of(self, values: &mut [f32]) -> f64 {
        let count = values.len() as f64;
        let each = || values.iter().map(|&value| f64::from(value));
        let mean = || each().sum::<f64>() / count;
        match self {
            Self::Mean => mean(),
            Self::Deviation => {
                let mean = mean();
                (each().map(|value| (value - mean) * (value - mean)).sum::<f64>() / count).sqrt()
            }
            Self::Share => each().filter(|value| *value != 0.0).count() as f64 / count,
            Self::Min => each().fold(f64::INFINITY, f64::min),
            Self::Max => each().fold(f64::NEG_INFINITY, f64::max),
            Self::Quantile(quantile) => {
                let rank = quantile * (count - 1.0);
                let (_, low, higher) = values.select_nth_unstable_by(rank as usize, f32::total_cmp);
                let high = higher.iter().copied().reduce(f32::min).unwrap_or(*low);
                f64::from(*low) + rank.fract() * (f64::from(high) - f64::from(*low))
            }
        }
    }
}

/// Takes statistics without allocating.
pub struct Sampler(Vec<f32>);

impl Sampler {
    pub fn new(most_values: usize) -> Self {
        Self(Vec::with_capacity(most_values))
    }

    /// The statistic of the finite values; NaN if there are none, or fewer than `fewest`.
    pub fn take(
        &mut self,
        statistic: Statistic,
        values: impl Iterator<Item = f32>,
        fewest: usize,
    ) -> f32 {
        self.0.clear();
        values.filter(|value| value.is_finite()).for_each(|value| self.0.push(value));
        if self.0.len() < fewest.max(1) { f32::NAN } else { known(statistic.of(&mut self.0)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statistics_leave_out_what_is_unknown() {
        let values = [8.0, f32::NAN, 0.0, 2.0, f32::INFINITY, 6.0];
        let take = |name, fewest| {
            Sampler::new(6).take(Statistic::parse(name).unwrap(), values.into_iter(), fewest)
        };
        for (name, wanted) in [
            ("mean", 4.0),
            ("median", 4.0),
            ("min", 0.0),
            ("max", 8.0),
            ("deviation", 10f32.sqrt()),
            ("share", 0.75),
            ("p25", 1.5),
            ("p100", 8.0),
        ] {
            assert_eq!(take(name, 4), wanted, "{name}");
            assert!(take(name, 5).is_nan(), "{name}");
        }
    }
}
