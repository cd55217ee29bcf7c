//! The `expression` node.

mod formula;
mod parse;

use formula::Formula;
use parse::Name;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;

use crate::values::{self, DENSE, Measure};

params! {
    pub struct Params {
        /// A formula, whose result is the measure `value`, or a map from names to formulas. `alpha`
        /// is that measure in each channel, `alpha[O1]` in one channel, and `in2.alpha` in the
        /// second input. A signal's samples are `value`. It may use `+ - * / ^`, comparisons,
        /// `and`, `or`, `abs`, `sqrt`, `exp`, `ln`, `log10`, `min` and `max`.
        #[param(example = "abs(in1.value)", tunable)]
        formula: Value,
        /// The unit of the results. A formula that only names a measure keeps that measure's.
        #[param(default = "")]
        unit: String,
        /// Converts every variable to this unit of voltage, such as `uV`, so that the formula is
        /// right for any recording. A variable that has no unit of voltage is refused.
        convert_to: Option<String>,
        /// Whether the inputs are meant to come from different patients.
        #[param(default = false)]
        mix_patients: bool,
    }
}

/// Where a variable's value is in a step of the inputs.
struct Place {
    input: usize,
    /// The position for the first output channel.
    first: usize,
    /// How far it moves for each further one; 0 if all share it.
    stride: usize,
    /// What converts the unit: one factor for each channel, or one that all share.
    factors: Vec<f64>,
}

/// The variables of the formulas, as they are read.
struct Variables<'a> {
    inputs: Vec<(&'a Spec, Vec<Measure>)>,
    places: Vec<Place>,
    units: Vec<String>,
    /// The input whose channels the result has, if any variable stands for each channel.
    channels_of: Option<&'a Spec>,
    convert_to: Option<&'a str>,
}

impl Variables<'_> {
    /// The positions of the input and of the measure.
    fn find(&self, name: &Name) -> Result<(usize, usize)> {
        let (mut found, mut known) = (Vec::new(), Vec::new());
        for (input, (_, measures)) in self.inputs.iter().enumerate() {
            let input_name = format!("in{}", input + 1);
            for (position, measure) in measures.iter().enumerate() {
                if measure.name == name.measure && name.input.is_none_or(|n| n == input_name) {
                    found.push((input, position));
                }
                known.push(match self.inputs.len() {
                    1 => measure.name.clone(),
                    _ => format!("{input_name}.{}", measure.name),
                });
            }
        }
        let written = name.input.map_or(name.measure.into(), |n| format!("{n}.{}", name.measure));
        match found[..] {
            [only] => Ok(only),
            [] => Err(Error::new(format!("there is no measure `{written}`"))
                .help(values::choices(&written, known.iter().map(String::as_str)))),
            [(input, _), ..] => Err(Error::new(format!("several inputs have `{written}`"))
                .help(format!("say which, as in `in{}.{written}`", input + 1))),
        }
    }

    fn add(&mut self, name: &Name) -> Result<usize> {
        let (input, position) = self.find(name)?;
        let (spec, measures) = &self.inputs[input];
        let channels = if let Some(label) = name.channel {
            let channel = values::find_channel(spec, label)?;
            channel..channel + 1
        } else if spec.channels.len() == 1 {
            self.channels_of.get_or_insert(spec);
            0..1
        } else {
            let others = self.channels_of.filter(|other| other.channels.len() > 1);
            if others.is_some_and(|other| !other.labels().eq(spec.labels())) {
                return Err(Error::new("this input has other channels than the one before")
                    .help("give them the same channels, or name one, as in `alpha[O1]`"));
            }
            self.channels_of = Some(spec);
            0..spec.channels.len()
        };
        let first = channels.start * measures.len() + position;
        let stride = if channels.len() > 1 { measures.len() } else { 0 };
        let unit = &measures[position].unit;
        let factor = |channel: &Channel| {
            let unit = if spec.kind == Kind::Signal { &channel.unit } else { unit };
            self.convert_to.map_or(Ok(1.0), |wanted| conversion(&channel.label, unit, wanted))
        };
        let factors = spec.channels[channels].iter().map(factor).collect::<Result<_>>()?;
        self.places.push(Place { input, first, stride, factors });
        self.units.push(self.convert_to.unwrap_or(unit).into());
        Ok(self.places.len() - 1)
    }
}

/// The factor that takes the channel `label` from `unit` to `wanted`.
fn conversion(label: &str, unit: &str, wanted: &str) -> Result<f64> {
    match (values::microvolts_in(unit), values::microvolts_in(wanted)) {
        (Some(from), Some(to)) => Ok(f64::from(from / to)),
        (_, None) => {
            Err(Error::new(format!("`convert_to` must be V, mV, uV or nV, not `{wanted}`")))
        }
        (None, _) => Err(Error::new(format!("`{label}` has no unit of voltage to convert from"))
            .help(
                "its source must state the unit; in a text file, name the column like `ECG (mV)`",
            )),
    }
}

/// Each result's name and formula.
fn named_formulas(given: &Value) -> Result<Vec<(&str, String)>> {
    let text = |formula: &Value| match formula {
        Value::String(text) => Ok(text.clone()),
        Value::Number(number) => Ok(number.to_string()),
        _ => Err(Error::new(format!("a formula must be text, but one is {formula}"))),
    };
    match given.as_object().filter(|map| !map.is_empty()) {
        Some(map) => map.iter().map(|(name, formula)| Ok((&**name, text(formula)?))).collect(),
        None => Ok(vec![(values::UNNAMED, text(given)?)]),
    }
}

pub struct Expression {
    formulas: Vec<Formula>,
    places: Vec<Place>,
    channels: usize,
    /// The values in a step of each input.
    widths: Vec<usize>,
    /// The variables of every channel in a step.
    variables: Vec<f64>,
}

impl Expression {
    fn gather(&mut self, io: &Io, row: usize) {
        for (number, (input, width)) in io.inputs("in").zip(&self.widths).enumerate() {
            // An input that has ended has no step.
            let step = input.values().get(row * width..(row + 1) * width);
            let places = self.places.iter().enumerate().filter(|(_, place)| place.input == number);
            for (variable, place) in places {
                for channel in 0..self.channels {
                    let value = step.map_or(f32::NAN, |s| s[place.first + channel * place.stride]);
                    let factor = place.factors.get(channel).unwrap_or(&place.factors[0]);
                    self.variables[channel * self.places.len() + variable] =
                        f64::from(value) * factor;
                }
            }
        }
    }
}

impl Node for Expression {
    type Params = Params;
    type State = ();

    fn describe() -> NodeInfo {
        let help = "Works out formulas over named measures, channels and several inputs. A formula \
            is checked before the run, and can only calculate. A result that depends on a NaN, or \
            is infinite, is NaN.";
        NodeInfo::new("expression", help)
            .many_inputs("in", DENSE, "Named values or signals, all at one rate.")
            .output(
                "out",
                DENSE,
                "Named values, or a signal for one formula over signals. If every variable names \
                 its channel, the result has one channel, `all`.",
            )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, ())> {
        let specs = values::inputs_at_one_rate(setup)?;
        let inputs = specs.iter().map(|spec| Ok((*spec, values::measures(spec)?)));
        let inputs = inputs.collect::<Result<_>>()?;
        let mut variables = Variables {
            inputs,
            places: Vec::new(),
            units: Vec::new(),
            channels_of: None,
            convert_to: params.convert_to.as_deref(),
        };
        let (mut formulas, mut measures) = (Vec::new(), Vec::new());
        for (name, text) in named_formulas(&params.formula).map_err(|e| e.at_param("formula"))? {
            let formula = parse::parse(&text, &mut |name| variables.add(name))
                .map_err(|error| error.at_param("formula"))?;
            let unit = match formula {
                Formula::Variable(position) => &variables.units[position],
                _ => &params.unit,
            };
            measures.push(Measure::new(name, unit));
            formulas.push(formula);
        }

        let mut output = variables.channels_of.unwrap_or(specs[0]).uncalibrated();
        if variables.channels_of.is_none() {
            output.channels = vec![Channel::new("all", "")];
        }
        if specs.iter().all(|spec| spec.kind == Kind::Signal) && !params.formula.is_object() {
            output.channels.iter_mut().for_each(|c| c.unit.clone_from(&measures[0].unit));
        } else {
            output = values::frames(&output, &measures);
        }
        let channels = output.channels.len();
        setup.output("out", output);
        if params.mix_patients {
            setup.mixes_patients();
        }
        let node = Self {
            formulas,
            channels,
            widths: specs.iter().map(|spec| spec.width()).collect(),
            variables: vec![0.0; channels * variables.places.len()],
            places: variables.places,
        };
        Ok((node, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        for row in 0..io.inputs("in").map(|input| input.len()).max().unwrap_or(0) {
            self.gather(io, row);
            let step = io.output_at(0).write_values(1);
            for (channel, results) in step.chunks_mut(self.formulas.len()).enumerate() {
                let variables = &self.variables[channel * self.places.len()..];
                for (result, formula) in results.iter_mut().zip(&self.formulas) {
                    *result = values::known(formula.value(variables));
                }
            }
        }
        Ok(())
    }
}
