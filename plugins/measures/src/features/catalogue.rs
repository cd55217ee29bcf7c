//! The measures that there are, by name.

use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{self, Value};

use crate::values::choices;

const BANDS: [(&str, [f64; 2]); 6] = [
    ("delta", [0.5, 4.0]),
    ("theta", [4.0, 8.0]),
    ("alpha", [8.0, 13.0]),
    ("beta", [13.0, 30.0]),
    ("gamma", [30.0, 45.0]),
    (TOTAL, [0.5, 30.0]),
];
pub const TOTAL: &str = "total";
const RELATIVE: &str = "relative_";

const SPECTRAL: [(&str, Spectral); 4] = [
    ("spectral_edge", Spectral::Edge),
    ("median_frequency", Spectral::Median),
    ("peak_frequency", Spectral::Peak),
    ("entropy", Spectral::Entropy),
];
const TEMPORAL: [(&str, Temporal); 8] = [
    ("mean", Temporal::Mean),
    ("rms", Temporal::Rms),
    ("range", Temporal::Range),
    ("line_length", Temporal::LineLength),
    ("activity", Temporal::Activity),
    ("mobility", Temporal::Mobility),
    ("complexity", Temporal::Complexity),
    ("suppression", Temporal::Suppression),
];

/// What is read from one band of the spectrum.
#[derive(Clone, Copy, PartialEq)]
pub enum Spectral {
    Power,
    Relative,
    Edge,
    Median,
    Peak,
    Entropy,
}

/// What is read from the samples.
#[derive(Clone, Copy, PartialEq)]
pub enum Temporal {
    Mean,
    Rms,
    Range,
    LineLength,
    Activity,
    Mobility,
    Complexity,
    Suppression,
}

/// A measure. `B` stands for a band: first its name, and then its bins.
pub enum Feature<B> {
    Spectral(Spectral, B),
    Temporal(Temporal),
}

impl<B> Feature<B> {
    /// Its unit, for a signal in `unit`.
    pub fn unit(&self, unit: &str) -> String {
        use {Spectral as S, Temporal as T};
        match self {
            Self::Spectral(S::Edge | S::Median | S::Peak, _) => "Hz".into(),
            Self::Temporal(T::Mobility) => "1/s".into(),
            _ if unit.is_empty() => String::new(),
            Self::Spectral(S::Power, _) | Self::Temporal(T::Activity) => format!("{unit}^2"),
            Self::Temporal(T::Mean | T::Rms | T::Range) => unit.into(),
            Self::Temporal(T::LineLength) => format!("{unit}/s"),
            Self::Spectral(S::Relative | S::Entropy, _)
            | Self::Temporal(T::Complexity | T::Suppression) => String::new(),
        }
    }
}

/// The usual bands, and the user's.
pub struct Catalogue {
    bands: Vec<(String, [f64; 2])>,
}

impl Catalogue {
    pub fn new(own_bands: Option<&Value>) -> Result<Self> {
        let wrong = |message: String| {
            Error::new(message).help("write `bands: {sigma: [11, 16]}`").at_param("bands")
        };
        let mut catalogue = Self { bands: BANDS.map(|(name, hz)| (name.into(), hz)).into() };
        let Some(own_bands) = own_bands else { return Ok(catalogue) };
        let own_bands = own_bands.as_object().ok_or_else(|| wrong("`bands` is no map".into()))?;
        for (name, edges) in own_bands {
            let hz = serde_json::from_value::<[f64; 2]>(edges.clone()).ok();
            let hz = hz.filter(|[low, high]| 0.0 <= *low && low < high).ok_or_else(|| {
                wrong(format!("band `{name}` must be two rising frequencies, but is {edges}"))
            })?;
            catalogue.bands.retain(|(usual, _)| usual != name);
            if catalogue.find(name).is_ok() {
                return Err(wrong(format!("`{name}` is the name of another measure")));
            }
            catalogue.bands.push((name.clone(), hz));
        }
        Ok(catalogue)
    }

    /// The edges of a band that [`Catalogue::find`] has named.
    pub fn edges_hz(&self, band: &str) -> [f64; 2] {
        self.bands.iter().find(|(name, _)| name == band).expect("the band was found before").1
    }

    fn all(&self) -> impl Iterator<Item = (String, Feature<&str>)> {
        let bands = self.bands.iter().map(|(name, _)| name.as_str());
        let powers = bands.clone().map(|b| (b.into(), Feature::Spectral(Spectral::Power, b)));
        let shares = bands
            .filter(|band| *band != TOTAL)
            .map(|band| (format!("{RELATIVE}{band}"), Feature::Spectral(Spectral::Relative, band)));
        powers
            .chain(shares)
            .chain(SPECTRAL.map(|(name, what)| (name.into(), Feature::Spectral(what, TOTAL))))
            .chain(TEMPORAL.map(|(name, what)| (name.into(), Feature::Temporal(what))))
    }

    pub fn find(&self, name: &str) -> Result<Feature<&str>> {
        self.all().find(|(known, _)| known == name).map(|(_, feature)| feature).ok_or_else(|| {
            let names: Vec<_> = self.all().map(|(name, _)| name).collect();
            Error::new(format!("there is no measure `{name}`"))
                .help(choices(name, names.iter().map(String::as_str)))
                .at_param("measures")
        })
    }
}
