//! Exact 95% confidence intervals for counts.

/// The probability in each tail.
const TAIL: f64 = 0.025;

/// Garwood's interval for the mean of a Poisson count.
pub fn poisson(count: u64) -> [f64; 2] {
    let at_most = |count, mean: f64| cumulative(count, -mean, |k| mean.ln() - (k as f64).ln());
    let ceiling = 2.0 * count as f64 + 10.0;
    let lower = |fewer| solve(ceiling, 1.0 - TAIL, |mean| at_most(fewer, mean));
    [count.checked_sub(1).map_or(0.0, lower), solve(ceiling, TAIL, |mean| at_most(count, mean))]
}

/// Clopper and Pearson's interval for a proportion; `None` without a trial.
pub fn binomial(hits: u64, trials: u64) -> Option<[f64; 2]> {
    let at_most = |hits, p: f64| {
        let ratio = |k: u64| ((trials - k + 1) as f64 / k as f64 * p / (1.0 - p)).ln();
        cumulative(hits, trials as f64 * (-p).ln_1p(), ratio)
    };
    let lower =
        hits.checked_sub(1).map_or(0.0, |fewer| solve(1.0, 1.0 - TAIL, |p| at_most(fewer, p)));
    let upper = if hits == trials { 1.0 } else { solve(1.0, TAIL, |p| at_most(hits, p)) };
    (trials > 0).then_some([lower, upper])
}

/// P(X ≤ `count`), from ln P(0) and ln P(k)/P(k−1). Logarithms keep large counts from underflowing.
fn cumulative(count: u64, ln_first: f64, ln_ratio: impl Fn(u64) -> f64) -> f64 {
    let later = (1..=count).scan(ln_first, |ln_term, k| {
        *ln_term += ln_ratio(k);
        Some(ln_term.exp())
    });
    ln_first.exp() + later.sum::<f64>()
}

/// Where a falling function takes the value `target`, between 0 and `ceiling`.
fn solve(ceiling: f64, target: f64, falling: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (0.0_f64, ceiling);
    for _ in 0..50 {
        let middle = low.midpoint(high);
        *(if falling(middle) > target { &mut low } else { &mut high }) = middle;
    }
    low.midpoint(high)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: [f64; 2], expected: [f64; 2]) {
        let is_near = |end: usize| (found[end] - expected[end]).abs() <= 1e-6 * expected[end];
        assert!(is_near(0) && is_near(1), "{found:?} is not {expected:?}");
    }

    /// The expected values are SciPy's `chi2.ppf` halved.
    #[test]
    fn poisson_intervals_agree_with_scipy() {
        assert_near(poisson(0), [0.0, 3.68887945]);
        assert_near(poisson(3), [0.618672123, 8.76727307]);
        assert_near(poisson(2000), [1913.29871, 2089.61744]);
    }

    /// The expected values are SciPy's `binomtest(...).proportion_ci()`.
    #[test]
    fn binomial_intervals_agree_with_scipy() {
        assert_near(binomial(1, 1).unwrap(), [0.025, 1.0]);
        assert_near(binomial(0, 7).unwrap(), [0.0, 0.409616397]);
        assert_near(binomial(1800, 2000).unwrap(), [0.886010026, 0.912804216]);
        assert_eq!(binomial(0, 0), None);
    }
}
