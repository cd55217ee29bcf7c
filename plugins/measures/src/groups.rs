//! The `groups` node.

use saltus_dsp::labels::{self, Label};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;

use crate::statistic::{Sampler, Statistic};
use crate::values::{self, DENSE};

const SIDES: [&str; 3] = ["left", "right", "midline"];
/// The letters of each lobe's electrodes in the 10-10 system.
const LOBES: [(&str, &[&str]); 5] = [
    ("frontal", &["FP", "AF", "F"]),
    ("central", &["FC", "C", "CP"]),
    ("temporal", &["FT", "T", "TP"]),
    ("parietal", &["P"]),
    ("occipital", &["PO", "O", "I"]),
];
/// They are called T5 and T6 in the 10-20 system.
const POSTERIOR_TEMPORAL: [&str; 4] = ["P7", "P8", "P9", "P10"];
const ALL: &str = "all";

params! {
    pub struct Params {
        /// A list of regions, or a map from a name to its channels or regions:
        /// `{back: [O1, O2, parietal]}`. The regions are `left`, `right`, `midline`, `frontal`,
        /// `central`, `temporal`, `parietal`, `occipital` and `all`.
        #[param(default = ["left", "right"])]
        groups: Value,
        /// What is taken of a group's channels: `mean`, `median`, `min`, `max`, `deviation`,
        /// `share` (of the values that are not 0) or a percentile such as `p90`.
        #[param(default = "mean")]
        statistic: String,
    }
}

fn side_of(electrode: &str) -> Option<&'static str> {
    match electrode.chars().last()? {
        '1' | '3' | '5' | '7' | '9' => Some("left"),
        '0' | '2' | '4' | '6' | '8' => Some("right"),
        'z' | 'Z' => Some("midline"),
        _ => None,
    }
}

fn lobe_of(electrode: &str) -> Option<&'static str> {
    if POSTERIOR_TEMPORAL.contains(&electrode) {
        return Some("temporal");
    }
    let name = electrode.to_uppercase();
    let letters = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == 'Z');
    LOBES.iter().find(|(_, rows)| rows.contains(&letters)).map(|(lobe, _)| *lobe)
}

/// A bipolar channel is in its first electrode's lobe, and on no side if it spans both.
fn is_in_region(label: &str, region: &str) -> bool {
    let label = Label::parse(label);
    let is_eeg = label.kind == labels::Kind::Eeg;
    let electrode = label.electrode.as_deref().filter(|e| is_eeg && lobe_of(e).is_some());
    let against = label.against.as_deref().filter(|_| label.is_bipolar());
    let side = match (electrode.and_then(side_of), against.and_then(side_of)) {
        (side, None | Some("midline")) | (Some("midline"), side) => side,
        (first, second) => first.filter(|_| first == second),
    };
    region == ALL || side == Some(region) || electrode.and_then(lobe_of) == Some(region)
}

/// The positions of the channels that `member` stands for.
fn channels_of(member: &str, input: &Spec) -> Result<Vec<usize>> {
    let mut regions = SIDES.into_iter().chain(LOBES.map(|(lobe, _)| lobe)).chain([ALL]);
    if input.labels().any(|label| label == member) || !regions.any(|region| region == member) {
        return Ok(vec![values::find_channel(input, member)?]);
    }
    let inside = input.labels().enumerate().filter(|(_, label)| is_in_region(label, member));
    Ok(inside.map(|(position, _)| position).collect())
}

/// Each group's name and members.
fn read_groups(given: &Value) -> Option<Vec<(&str, Vec<&str>)>> {
    fn texts(given: &Value) -> Option<Vec<&str>> {
        let list = given.as_array().map_or(std::slice::from_ref(given), Vec::as_slice);
        list.iter().map(Value::as_str).collect()
    }
    match given.as_object() {
        Some(map) => map.iter().map(|(name, members)| Some((&**name, texts(members)?))).collect(),
        None => Some(texts(given)?.into_iter().map(|name| (name, vec![name])).collect()),
    }
}

pub struct Groups {
    /// The channels of each group.
    members: Vec<Vec<usize>>,
    statistic: Statistic,
    width: usize,
    /// The values of one channel in a step.
    stride: usize,
    sampler: Sampler,
}

impl Node for Groups {
    type Params = Params;
    type State = ();

    fn describe() -> NodeInfo {
        let help = "Sums up groups of channels, such as left and right, as one channel each. A \
            channel that is NaN is left out, and a group without a value is NaN.";
        NodeInfo::new("groups", help).input("in", DENSE, "Any signal or frames.").output(
            "out",
            DENSE,
            "The same kind of stream, with a channel for each group.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, ())> {
        let input = setup.input("in")?;
        values::require_values(input)?;
        let statistic = Statistic::parse(&params.statistic)?;
        let groups = read_groups(&params.groups).filter(|groups| {
            !groups.is_empty() && values::repeated(groups.iter().map(|(name, _)| *name)).is_none()
        });
        let groups = groups.ok_or_else(|| {
            Error::new(format!("`groups` cannot be {}", params.groups))
                .help("write `[left, right]` or `{front: [Fp1, Fp2], back: [O1, O2]}`")
                .at_param("groups")
        })?;
        let (mut output, mut members) = (input.clone(), Vec::new());
        output.channels.clear();
        for (name, group) in groups {
            let mut channels = Vec::new();
            for member in group {
                channels.extend(channels_of(member, input).map_err(|e| e.at_param("groups"))?);
            }
            channels.sort_unstable();
            channels.dedup();
            if channels.is_empty() {
                setup.warn(format!("no channel is in the group `{name}`, so it has no values"));
            }
            let unit = values::common_unit(channels.iter().map(|c| &input.channels[*c].unit));
            output.channels.push(Channel::new(name, statistic.unit(&unit)));
            members.push(channels);
        }
        if input.role == "values" {
            let mut measures = values::measures(input)?;
            measures.iter_mut().for_each(|m| m.unit = statistic.unit(&m.unit).into());
            output = values::frames(&output, &measures);
        }
        setup.output("out", output);
        let (width, channels) = (input.width(), input.channels.len());
        let sampler = Sampler::new(channels);
        Ok((Self { members, statistic, width, stride: width / channels, sampler }, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        for step in io.input("in").values().chunks(self.width) {
            let groups = io.output_at(0).write_values(1).chunks_mut(self.stride);
            for (results, channels) in groups.zip(&self.members) {
                for (position, result) in results.iter_mut().enumerate() {
                    let values = channels.iter().map(|c| step[c * self.stride + position]);
                    *result = self.sampler.take(self.statistic, values, 1);
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn channels_fall_into_the_regions_of_the_ten_twenty_system() {
        for (label, wanted) in [
            ("EEG Fp1-REF", &["left", "frontal"][..]),
            ("T6", &["right", "temporal"]),
            ("FT10", &["right", "temporal"]),
            ("Pz", &["midline", "parietal"]),
            ("C3-M2", &["left", "central"]),
            ("Cz-C4", &["right", "central"]),
            ("O1-O2", &["occipital"]),
            ("ECG1", &[]),
            ("EEG 1", &[]),
            ("A1", &[]),
        ] {
            let regions = SIDES.into_iter().chain(LOBES.map(|(lobe, _)| lobe));
            let found: Vec<_> = regions.filter(|region| is_in_region(label, region)).collect();
            assert_eq!(found, wanted, "{label}");
        }
    }
}
