//! The `merge` node.

use saltus_sdk::prelude::*;

use crate::values::{self, DENSE};

params! {
    pub struct Params {
        /// A text for each input, which is put before the names of its channels or measures to
        /// tell them from the others'.
        #[param(example = ["raw_", "clean_"])]
        prefixes: Vec<String>,
        /// Whether the inputs are meant to come from different patients.
        #[param(default = false)]
        mix_patients: bool,
    }
}

fn require_distinct<'a>(what: &str, names: impl Iterator<Item = &'a str>) -> Result<()> {
    values::repeated(names).map_or(Ok(()), |name| {
        Err(Error::new(format!("would have the {what} `{name}` twice"))
            .help("tell the inputs apart with `prefixes`, such as `[raw_, clean_]`")
            .at_input("in"))
    })
}

/// The same channels, with the measures of all.
fn with_all_measures(specs: &[&Spec], prefixes: &[String]) -> Result<Spec> {
    let mut measures = Vec::new();
    for (spec, prefix) in specs.iter().zip(prefixes) {
        for mut measure in values::measures(spec)? {
            measure.name.insert_str(0, prefix);
            measures.push(measure);
        }
    }
    require_distinct("measure", measures.iter().map(|measure| measure.name.as_str()))?;
    Ok(values::frames(specs[0], &measures))
}

/// The channels of all, which must hold the same.
fn with_all_channels(specs: &[&Spec], prefixes: &[String]) -> Result<Spec> {
    let mut merged = specs[0].clone();
    merged.channels.clear();
    for (spec, prefix) in specs.iter().zip(prefixes) {
        let is_alike = (spec.kind, &spec.role, &spec.axes)
            == (merged.kind, &merged.role, &merged.axes)
            && (spec.role != "values" || values::measures(spec)? == values::measures(specs[0])?);
        if !is_alike {
            return Err(Error::new(format!("cannot put {spec} beside {}", specs[0]))
                .help("merge signals, frames of one shape, or values with the same channels or the same measures")
                .at_input("in"));
        }
        for mut channel in spec.channels.iter().cloned() {
            channel.label.insert_str(0, prefix);
            merged.channels.push(channel);
        }
    }
    require_distinct("channel", merged.labels())?;
    Ok(merged)
}

pub struct Merge {
    /// The values in a step of each input.
    widths: Vec<usize>,
    /// A step has so many parts, in each of which the inputs follow one another: the channels if
    /// measures are merged, and else one.
    parts: usize,
}

impl Node for Merge {
    type Params = Params;
    type State = ();

    fn describe() -> NodeInfo {
        let help = "Puts streams side by side, such as filtered EEG and raw ECG. Named values with \
            the same channels get the measures of all. Other streams get the channels of all. \
            While one input is in a gap, its values are NaN and the others go on.";
        NodeInfo::new("merge", help)
            .many_inputs("in", DENSE, "Signals or frames, all at one rate.")
            .output("out", DENSE, "All of them, in order.")
    }

    fn new(mut params: Params, setup: &mut Setup) -> Result<(Self, ())> {
        let specs = values::inputs_at_one_rate(setup)?;
        if ![0, specs.len()].contains(&params.prefixes.len()) {
            let message = format!("needs a prefix for each of its {} inputs", specs.len());
            return Err(Error::new(message).help("one may be \"\"").at_param("prefixes"));
        }
        params.prefixes.resize(specs.len(), String::new());
        let has_same_channels = |spec: &&Spec| spec.labels().eq(specs[0].labels());
        let (output, parts) =
            if specs.iter().all(has_same_channels) && specs.iter().any(|s| s.role == "values") {
                (with_all_measures(&specs, &params.prefixes)?, specs[0].channels.len())
            } else {
                (with_all_channels(&specs, &params.prefixes)?, 1)
            };
        setup.output("out", output);
        if params.mix_patients {
            setup.mixes_patients();
        }
        Ok((Self { widths: specs.iter().map(|spec| spec.width()).collect(), parts }, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        let rows = io.inputs("in").zip(&self.widths).map(|(i, width)| i.values().len() / width);
        let (inputs, rows) = (io.inputs("in"), rows.max().unwrap_or(0));
        let merged = io.output("out").write_values(rows);
        merged.fill(f32::NAN);
        let (part_width, mut offset) = (self.widths.iter().sum::<usize>() / self.parts, 0);
        for (input, width) in inputs.zip(&self.widths) {
            let own = width / self.parts;
            for (part, values) in merged.chunks_mut(part_width).zip(input.values().chunks(own)) {
                part[offset..][..own].copy_from_slice(values);
            }
            offset += own;
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut (), io: &mut Io) -> Result<AfterGap> {
        self.process(state, io).map(|()| AfterGap::KeepState)
    }
}
