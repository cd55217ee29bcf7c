//! The `features` node.

mod catalogue;
mod spectrum;
mod waveform;

use std::ops::Range;

use catalogue::{Catalogue, Feature, Spectral, TOTAL, Temporal};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;
use spectrum::Welch;

use crate::values::{self, Measure};

/// Hjorth's complexity needs as many samples, and a spectrum of fewer says nothing.
const FEWEST_SAMPLES: usize = 4;

params! {
    pub struct Params {
        /// The measures, in order. A band's name gives its power: `delta`, `theta`, `alpha`,
        /// `beta`, `gamma`, `total` or one of `bands`. `relative_alpha` and the like give its share
        /// of `total`. The others are `spectral_edge`, `median_frequency`, `peak_frequency`,
        /// `entropy`, `mean`, `rms`, `range`, `line_length`, `activity`, `mobility`, `complexity`
        /// and `suppression`.
        #[param(default = ["delta", "theta", "alpha", "beta"])]
        measures: Vec<String>,
        /// Further bands, or other edges for the usual ones, in Hz: `{sigma: [11, 16]}`.
        #[param(tunable)]
        bands: Option<Value>,
        /// The length of Welch's segments, which overlap by half; the whole window if left out.
        #[param(min = 0.001, max = 3600, unit = "s", tunable)]
        segment_s: Option<f64>,
        /// The share of the total power that lies up to the spectral edge.
        #[param(default = 0.95, min = 0.01, max = 1, tunable)]
        edge_share: f64,
        /// EEG is suppressed while it stays within this, from peak to peak.
        #[param(default = 10, min = 0.001, unit = "uV", tunable)]
        suppression_uv: f32,
        /// The shortest suppression.
        #[param(default = 0.5, min = 0.001, max = 3600, unit = "s", tunable)]
        suppression_s: f64,
        /// A voltage whose range in a window is below this comes from a dead electrode, and all
        /// its measures are NaN.
        #[param(default = 0.1, min = 0, unit = "uV", tunable)]
        flat_uv: f32,
    }
}

/// The limits in one channel's own unit.
struct Limits {
    flat: f32,
    suppression: f32,
}

impl Limits {
    fn new(params: &Params, channel: &Channel) -> Self {
        match values::microvolts_in(&channel.unit) {
            Some(uv) => Self { flat: params.flat_uv / uv, suppression: params.suppression_uv / uv },
            None => Self { flat: 0.0, suppression: params.suppression_uv },
        }
    }
}

pub struct Features {
    features: Vec<Feature<Range<usize>>>,
    limits: Vec<Limits>,
    /// The samples in a window.
    length: usize,
    rate_hz: f64,
    welch: Welch,
    /// The spectrum up to the highest band; empty if no measure needs it.
    power: Vec<f32>,
    total: Range<usize>,
    edge_share: f64,
    suppression_samples: usize,
}

impl Features {
    fn spectral(&self, what: Spectral, bins: &Range<usize>) -> f64 {
        let power = &self.power[bins.clone()];
        let hz = |bin: Option<usize>| {
            bin.map_or(f64::NAN, |bin| (bins.start + bin) as f64 * self.welch.bin_hz())
        };
        match what {
            Spectral::Power => spectrum::total(power),
            Spectral::Relative => {
                spectrum::total(power) / spectrum::total(&self.power[self.total.clone()])
            }
            Spectral::Edge => hz(spectrum::edge(power, self.edge_share)),
            Spectral::Median => hz(spectrum::edge(power, 0.5)),
            Spectral::Peak => hz(spectrum::peak(power)),
            Spectral::Entropy => spectrum::entropy(power),
        }
    }

    fn measure(&mut self, window: &[f32], channel: usize, results: &mut [f32]) {
        let (range, limits) = (waveform::range(window), &self.limits[channel]);
        if range.is_nan() || range < limits.flat {
            return results.fill(f32::NAN);
        }
        if !self.power.is_empty() {
            self.welch.power(window, &mut self.power);
        }
        for (result, feature) in results.iter_mut().zip(&self.features) {
            *result = values::known(match feature {
                Feature::Spectral(what, bins) => self.spectral(*what, bins),
                Feature::Temporal(what) => match what {
                    Temporal::Mean => waveform::mean(window),
                    Temporal::Rms => waveform::rms(window),
                    Temporal::Range => range.into(),
                    Temporal::LineLength => waveform::line_length(window) * self.rate_hz,
                    Temporal::Activity => waveform::variance(window),
                    Temporal::Mobility => waveform::mobility(window) * self.rate_hz,
                    Temporal::Complexity => waveform::complexity(window),
                    Temporal::Suppression => {
                        waveform::suppression(window, self.suppression_samples, limits.suppression)
                    }
                },
            });
        }
    }

    /// The bins of a band, for which it makes room in the spectrum.
    fn bins_of(&mut self, band: &str, catalogue: &Catalogue) -> Result<Range<usize>> {
        let [low, high] = catalogue.edges_hz(band);
        let named = format!("the band `{band}`, from {low} to {high} Hz,");
        if high > self.rate_hz / 2.0 {
            return Err(Error::new(format!("{named} is beyond a signal at {} Hz", self.rate_hz))
                .help(format!("end it at half the rate or below: `bands: {{{band}: [LOW, HIGH]}}`"))
                .at_param("measures"));
        }
        let bins = self.welch.bins(low, high);
        if bins.is_empty() {
            return Err(Error::new(format!("{named} holds no frequency of the spectrum"))
                .help(format!("they are {} Hz apart; lengthen the window", self.welch.bin_hz()))
                .at_param("measures"));
        }
        self.power.resize(self.power.len().max(bins.end), 0.0);
        Ok(bins)
    }

    fn add(&mut self, feature: Feature<&str>, catalogue: &Catalogue) -> Result<()> {
        let feature = match feature {
            Feature::Spectral(Spectral::Relative, band) => {
                self.total = self.bins_of(TOTAL, catalogue)?;
                let bins = self.bins_of(band, catalogue)?;
                if bins.start < self.total.start || bins.end > self.total.end {
                    return Err(Error::new(format!("`{band}` is not within `{TOTAL}`"))
                        .help("widen the whole of which it is a share: `bands: {total: [0.5, 45]}`")
                        .at_param("measures"));
                }
                Feature::Spectral(Spectral::Relative, bins)
            }
            Feature::Spectral(what, band) => {
                Feature::Spectral(what, self.bins_of(band, catalogue)?)
            }
            Feature::Temporal(Temporal::Suppression) if self.suppression_samples > self.length => {
                let message = "needs windows of at least `suppression_s`";
                return Err(Error::new(message).at_param("suppression_s"));
            }
            Feature::Temporal(what) => Feature::Temporal(what),
        };
        self.features.push(feature);
        Ok(())
    }
}

/// The rate of the samples in the input's windows, and their number.
fn window_shape(setup: &Setup) -> Result<(Rate, usize)> {
    let input = setup.input("in")?;
    values::require_values(input)?;
    match (input.sample_rate, &input.axes[..]) {
        (Some(rate), [time]) if time.name == "time" && time.values.len() >= FEWEST_SAMPLES => {
            Ok((rate, time.values.len()))
        }
        _ => {
            let given = format!("`{}` gives {input}", setup.source_of("in"));
            Err(Error::new(format!(
                "needs windows of {FEWEST_SAMPLES} samples or more, but {given}"
            ))
            .help("put a `window` node before it")
            .at_input("in"))
        }
    }
}

impl Node for Features {
    type Params = Params;
    type State = ();

    fn describe() -> NodeInfo {
        let help = "Takes named measures of each channel's window: band powers, frequencies, \
            amplitudes and suppression. A window that is flat or holds a NaN gives NaN.";
        NodeInfo::new("features", help)
            .input("in", Kind::Frames, "Windows, or the epochs or average of `epochs`.")
            .output("out", Kind::Frames, "Named values of the shape [channels, measures].")
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, ())> {
        let input = setup.input("in")?;
        let (rate, length) = window_shape(setup)?;
        let segment = params.segment_s.map_or(length, |seconds| rate.steps_in(seconds));
        if !(FEWEST_SAMPLES..=length).contains(&segment) {
            let message = format!("needs segments of {FEWEST_SAMPLES} to {length} samples");
            return Err(Error::new(format!("{message}, not {segment}")).at_param("segment_s"));
        }
        if params.measures.is_empty() {
            return Err(Error::new("needs at least one measure").at_param("measures"));
        }
        if let Some(name) = values::repeated(params.measures.iter().map(String::as_str)) {
            return Err(Error::new(format!("`{name}` is listed twice")).at_param("measures"));
        }
        let mut node = Self {
            features: Vec::new(),
            limits: input.channels.iter().map(|channel| Limits::new(&params, channel)).collect(),
            length,
            rate_hz: rate.hz(),
            welch: Welch::new(segment, rate.hz()),
            power: Vec::new(),
            total: 0..0,
            edge_share: params.edge_share,
            suppression_samples: rate.steps_in(params.suppression_s).max(2),
        };
        let catalogue = Catalogue::new(params.bands.as_ref())?;
        let mut measures = Vec::new();
        for name in &params.measures {
            let feature = catalogue.find(name)?;
            let unitless = input.channels.iter().find(|c| values::microvolts_in(&c.unit).is_none());
            if let (Feature::Temporal(Temporal::Suppression), Some(channel)) = (&feature, unitless)
            {
                setup.warn(format!(
                    "`{}` has no unit of voltage, so its suppression is right only if it is in uV",
                    channel.label
                ));
            }
            measures.push(Measure::new(name, feature.unit(&values::unit_of(input))));
            node.add(feature, &catalogue)?;
        }
        let mut output = values::frames(input, &measures);
        values::add_age(&mut output, length as f64 / rate.hz() / 2.0);
        setup.output("out", output);
        Ok((node, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        let input = io.input("in");
        let results = io.output("out").write_values(input.len()).chunks_mut(self.features.len());
        let channels = (0..self.limits.len()).cycle();
        for ((window, results), channel) in
            input.values().chunks(self.length).zip(results).zip(channels)
        {
            self.measure(window, channel, results);
        }
        Ok(())
    }
}
