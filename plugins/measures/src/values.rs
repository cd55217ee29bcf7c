//! Frames of named values.
//!
//! They have the role `values` and the shape `[channels, measures]`. [`Spec::extra`] has the
//! measures' names as `fields`, and their units as `units`.

use saltus_dsp::labels::{self, Label};
use saltus_sdk::closest;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;

const NAMES: &str = "fields";
const UNITS: &str = "units";
/// A frame describes the instant this many seconds before its step ends.
const AGE: &str = "age_s";
/// The name of a stream's only measure, where it gives none.
pub const UNNAMED: &str = "value";
pub const DENSE: [Kind; 2] = [Kind::Frames, Kind::Signal];

#[derive(Clone, Debug, PartialEq)]
pub struct Measure {
    pub name: String,
    pub unit: String,
}

impl Measure {
    pub fn new(name: impl Into<String>, unit: impl Into<String>) -> Self {
        Self { name: name.into(), unit: unit.into() }
    }
}

/// The unit that all have, or else none.
pub fn common_unit<'a>(mut units: impl Iterator<Item = &'a String>) -> String {
    let first = units.next();
    first.filter(|first| units.all(|unit| unit == *first)).cloned().unwrap_or_default()
}

/// How many microvolts a unit is, if it is one of voltage.
pub fn microvolts_in(unit: &str) -> Option<f32> {
    match unit.trim().to_lowercase().trim_end_matches('s') {
        "nv" | "nanovolt" => Some(1e-3),
        "uv" | "µv" | "μv" | "microvolt" => Some(1.0),
        "mv" | "millivolt" => Some(1e3),
        "v" | "volt" => Some(1e6),
        _ => None,
    }
}

pub fn unit_of(spec: &Spec) -> String {
    common_unit(spec.channels.iter().map(|channel| &channel.unit))
}

/// Frames of these measures, with the channels and the rate of `input`.
pub fn frames(input: &Spec, measures: &[Measure]) -> Spec {
    let axis = Axis::new("field", "", (0..measures.len()).map(|position| position as f64));
    let mut spec = input.to_frames("values", input.rate, [axis]);
    let unit = common_unit(measures.iter().map(|measure| &measure.unit));
    spec.channels.iter_mut().for_each(|channel| channel.unit.clone_from(&unit));
    spec.extra.insert(NAMES.into(), measures.iter().map(|m| m.name.as_str()).collect());
    spec.extra.insert(UNITS.into(), measures.iter().map(|m| m.unit.as_str()).collect());
    spec
}

/// Notes that the steps describe an instant that lies `seconds` further back.
pub fn add_age(spec: &mut Spec, seconds: f64) {
    let age_s = spec.extra.get(AGE).and_then(Value::as_f64).unwrap_or(0.0);
    spec.extra.insert(AGE.into(), (age_s + seconds).into());
}

/// Refuses a stream whose steps are empty.
pub fn require_values(spec: &Spec) -> Result<()> {
    match spec.width() {
        0 => Err(Error::new("needs a stream with at least one channel").at_input("in")),
        _ => Ok(()),
    }
}

/// What each channel of a stream holds. Positions without names are `value_0`, `value_1` and so on.
pub fn measures(spec: &Spec) -> Result<Vec<Measure>> {
    require_values(spec)?;
    if spec.role == "windows" {
        return Err(Error::new("needs values, but gets windows of samples")
            .help("put a `features` node after the `window`")
            .at_input("in"));
    }
    let count = spec.width() / spec.channels.len();
    let texts = |key| {
        let list = spec.extra.get(key)?.as_array()?;
        let texts: Vec<_> = list.iter().filter_map(Value::as_str).collect();
        let is_named = spec.axes.last()?.name == "field";
        (is_named && texts.len() == count).then_some(texts)
    };
    let (names, units, unit) = (texts(NAMES), texts(UNITS), unit_of(spec));
    let measure = |position: usize| {
        let name = match &names {
            Some(names) => names[position].into(),
            None if count == 1 => UNNAMED.into(),
            None => format!("{UNNAMED}_{position}"),
        };
        Measure::new(name, units.as_ref().map_or(unit.as_str(), |units| units[position]))
    };
    Ok((0..count).map(measure).collect())
}

/// Advice for someone who gave `wrong` instead of one of `known`.
pub fn choices<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 40;
    let known: Vec<_> = known.into_iter().collect();
    let more = if known.len() > MOST_LISTED { " and more" } else { "" };
    let list = format!("there are: {}{more}", known[..known.len().min(MOST_LISTED)].join(", "));
    match closest(wrong, known) {
        Some(meant) => format!("did you mean `{meant}`? {list}"),
        None => list,
    }
}

/// The position of the channel that a user means by `name`. `ECG` also finds the only ECG.
pub fn find_channel(spec: &Spec, name: &str) -> Result<usize> {
    let labels: Vec<_> = spec.labels().collect();
    let only_ecg = || {
        let mut all =
            (0..labels.len()).filter(|n| Label::parse(labels[*n]).kind == labels::Kind::Ecg);
        all.next().filter(|_| name.eq_ignore_ascii_case("ECG") && all.next().is_none())
    };
    labels::find(&labels, name).or_else(only_ecg).ok_or_else(|| {
        Error::new(format!("there is no channel `{name}`")).help(choices(name, labels))
    })
}

/// The first name that occurs twice.
pub fn repeated<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let mut seen = std::collections::HashSet::new();
    names.into_iter().find(|name| !seen.insert(*name))
}

/// The streams of the input `in`, which must have one rate so that their steps belong together.
pub fn inputs_at_one_rate<'a>(setup: &Setup<'a>) -> Result<Vec<&'a Spec>> {
    let first = setup.input("in")?;
    if let Some(other) = setup.connections("in").find(|other| other.spec.rate != first.rate) {
        let (name, rate) = (setup.source_of("in"), first.rate);
        let rates = format!("`{name}` is at {rate} and `{}` at {}", other.from, other.spec.rate);
        return Err(Error::new(format!("needs inputs at one rate, but {rates}"))
            .help("`resample` a signal; give windows the same `hop_s`")
            .at_input("in"));
    }
    setup.connections("in").map(|input| require_values(&input.spec).map(|()| &input.spec)).collect()
}

/// A result as it is sent: whatever is not finite is unknown, with one bit pattern.
pub fn known(value: f64) -> f32 {
    Some(value as f32).filter(|value| value.is_finite()).unwrap_or(f32::NAN)
}
