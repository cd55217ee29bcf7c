//! The `montage` node.

use saltus_dsp::labels::{self, Exclusion};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Map, Value};

use crate::flatline::Flatline;

/// The longitudinal bipolar montage: the temporal, parasagittal and midline chains.
const CHAINS: [&[&str]; 5] = [
    &["Fp1", "F7", "T7", "P7", "O1"],
    &["Fp2", "F8", "T8", "P8", "O2"],
    &["Fp1", "F3", "C3", "P3", "O1"],
    &["Fp2", "F4", "C4", "P4", "O2"],
    &["Fz", "Cz", "Pz"],
];

choice! {
    pub enum Reference {
        Recorded = "recorded",
        Average = "average",
        Bipolar = "bipolar",
    }
}

params! {
    pub struct MontageParams {
        /// The channels to keep, in order; every EEG channel if left out. A name is a label, an
        /// electrode in any spelling (`T3` finds `EEG T7-REF`), or two electrodes to subtract
        /// (`Fp1-F7`).
        channels: Vec<String>,
        /// Channels to leave out, such as a broken electrode.
        exclude: Vec<String>,
        /// `recorded` keeps the recording's reference. `average` subtracts the mean of the kept
        /// channels. `bipolar` gives those pairs of the longitudinal chains that they hold.
        #[param(default = "recorded")]
        reference: Reference,
        /// Electrodes whose mean is subtracted instead, such as `[A1, A2]` for linked ears.
        against: Vec<String>,
    }
}

/// An output channel: one input, less another.
#[derive(Clone, Copy, PartialEq)]
struct Derivation {
    plus: usize,
    minus: Option<usize>,
}

pub struct Montage {
    width: usize,
    derivations: Vec<Derivation>,
    /// The inputs whose mean is subtracted from every output.
    common: Vec<usize>,
    /// The inputs that any output is made from.
    used: Vec<usize>,
    unchanged: bool,
    selection: Selection,
}

/// What became of the channels, for the run's report.
struct Selection {
    watched: Vec<String>,
    /// Each input that is not used, and why.
    left_out: Vec<(String, &'static str)>,
}

impl Selection {
    fn labels_for(&self, reason: &str) -> Vec<&str> {
        let alike = self.left_out.iter().filter(|(_, why)| *why == reason);
        alike.map(|(label, _)| label.as_str()).collect()
    }

    /// Lists the channels that may be EEG after all.
    fn warn(&self, setup: &mut Setup) {
        for (exclusion, which) in [
            (Exclusion::Kind(labels::Kind::Unknown), "labels that are not known as EEG"),
            (Exclusion::Numbered, "numbered inputs beside named electrodes"),
        ] {
            let labels = self.labels_for(exclusion.reason());
            if !labels.is_empty() {
                setup.warn(format!(
                    "{which} are left out: {labels:?}; to keep any, list all that are wanted in \
                     `channels`"
                ));
            }
        }
    }

    fn report(&self, io: &mut Io) {
        io.report("watched", self.watched.clone());
        if self.left_out.is_empty() {
            return;
        }
        io.report("left_out", Value::from_iter(self.left_out.iter().map(|(label, _)| &**label)));
        let mut why = Map::new();
        for (_, reason) in &self.left_out {
            why.entry(*reason).or_insert_with(|| self.labels_for(reason).into());
        }
        io.report("why", why);
    }
}

impl Node for Montage {
    type Params = MontageParams;
    /// Optional, so that the empty state of version 0.1 fits.
    type State = Option<Flatline>;

    fn describe() -> NodeInfo {
        let help = "Picks the EEG channels and sets their reference. Labels such as `EEG Fp1-REF`, \
            `FP1`, `T3` and `Fp1-F7` are understood; ECG, EOG, EMG, ear electrodes and markers are \
            left out, and so are contact quality, band powers, and numbered inputs beside named \
            electrodes. If no label is known to be EEG, all are kept that are not known to be \
            something else. The run's report says which are `watched`, which are `left_out`, and \
            `why`. While all of them are flat, the time counts as not watched.";
        NodeInfo::new("montage", help).input("in", Kind::Signal, "A recording's channels.").output(
            "out",
            Kind::Signal,
            "The chosen channels.",
        )
    }

    fn new(params: MontageParams, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let input = setup.input("in")?;
        let cap = Cap { labels: input.labels().collect(), source: setup.source_of("in") };
        let excluded = cap.find_all(&params.exclude, "exclude")?;
        let derivations = cap.derivations(&params, &excluded)?;
        let common = cap.common_reference(&params, &derivations)?;

        let mut output = input.clone();
        output.channels.clear();
        for &Derivation { plus, minus } in &derivations {
            let mut channel = input.channels[plus].clone();
            for other in minus.iter().chain(&common).map(|&other| &input.channels[other]) {
                if other.unit != channel.unit {
                    let [a, b] =
                        [other, &channel].map(|c| format!("{:?} in {:?}", c.label, c.unit));
                    return Err(Error::new(format!("cannot subtract {a} from {b}")).at_input("in"));
                }
                channel.calibration = None;
            }
            let subtracted: Vec<_> =
                minus.iter().chain(&common).map(|&c| cap.short_name(c)).collect();
            if params.reference == Reference::Average {
                channel.label = format!("{}-AVG", cap.short_name(plus));
            } else if !subtracted.is_empty() {
                channel.label = format!("{}-{}", cap.short_name(plus), subtracted.join("+"));
            }
            output.channels.push(channel);
        }
        let watched = output.labels().map(String::from).collect();
        setup.output("out", output);

        let width = input.width();
        let is_used = |c| {
            common.contains(&c) || derivations.iter().any(|d| d.plus == c || d.minus == Some(c))
        };
        let exclusions = labels::eeg_exclusions(&cap.labels);
        let why = |channel: usize| match exclusions[channel] {
            _ if excluded.contains(&channel) => "in `exclude`",
            _ if !params.channels.is_empty() => "not in `channels`",
            Some(exclusion) => exclusion.reason(),
            None => "in no bipolar pair",
        };
        let left_out = (0..width).filter(|&c| !is_used(c)).map(|c| (cap.labels[c].into(), why(c)));
        let selection = Selection { watched, left_out: left_out.collect() };
        selection.warn(setup);
        let used = (0..width).filter(|&c| is_used(c)).collect();
        let unchanged = common.is_empty() && derivations.iter().copied().eq((0..width).map(alone));
        Ok((Self { width, derivations, common, used, unchanged, selection }, None))
    }

    fn start(&mut self, _: &mut Self::State, io: &mut Io) -> Result<()> {
        self.selection.report(io);
        Ok(())
    }

    fn gap(&mut self, flatline: &mut Self::State, io: &mut Io) -> Result<AfterGap> {
        flatline.get_or_insert_default().end(io.input("in").start_of(0), io);
        Ok(AfterGap::KeepState)
    }

    fn process(&mut self, flatline: &mut Self::State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        flatline.get_or_insert_default().watch(input, self.width, &self.used, io);
        if self.unchanged {
            io.output("out").copy_values(input.values());
            return Ok(());
        }
        let output = io.output("out").write_values(input.len());
        let rows = input.values().chunks_exact(self.width);
        for (row, output) in rows.zip(output.chunks_exact_mut(self.derivations.len())) {
            let common = if self.common.is_empty() { 0.0 } else { finite_mean(row, &self.common) };
            for (value, Derivation { plus, minus }) in output.iter_mut().zip(&self.derivations) {
                *value = row[*plus] - minus.map_or(common, |minus| row[minus]);
            }
        }
        Ok(())
    }
}

/// One channel without a value must not take all the others with it.
fn finite_mean(row: &[f32], channels: &[usize]) -> f32 {
    let values = channels.iter().map(|&channel| f64::from(row[channel])).filter(|x| x.is_finite());
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    (sum / count) as f32
}

fn alone(plus: usize) -> Derivation {
    Derivation { plus, minus: None }
}

/// The channels that there are to choose from.
struct Cap<'a> {
    labels: Vec<&'a str>,
    source: &'a str,
}

impl Cap<'_> {
    fn derivations(&self, params: &MontageParams, excluded: &[usize]) -> Result<Vec<Derivation>> {
        let named =
            |name: &String| self.derivation(name).ok_or_else(|| self.missing(name, "channels"));
        let mut chosen: Vec<_> = params.channels.iter().map(named).collect::<Result<_>>()?;
        if chosen.is_empty() {
            chosen = labels::eeg_channels(&self.labels).into_iter().map(alone).collect();
        }
        chosen.retain(|d| !excluded.iter().any(|&c| d.plus == c || d.minus == Some(c)));
        if chosen.is_empty() {
            let error = Error::new(format!("needs an EEG channel, but {}", self.listing()));
            return Err(error.help("name the channels to keep in `channels`").at_input("in"));
        }
        if params.reference != Reference::Bipolar {
            return Ok(chosen);
        }
        let pairs = CHAINS.iter().flat_map(|chain| chain.windows(2));
        let is_chosen = |d: &Derivation| {
            chosen.contains(d)
                || d.minus.iter().chain([&d.plus]).all(|&c| chosen.contains(&alone(c)))
        };
        let found: Vec<_> =
            pairs.filter_map(|pair| self.derivation(&pair.join("-"))).filter(is_chosen).collect();
        if found.is_empty() {
            let message = format!("needs two neighbours of a 10-20 chain, but {}", self.listing());
            let help = "list your own pairs in `channels`, as `C3-C4`";
            return Err(Error::new(message).help(help).at_param("reference"));
        }
        Ok(found)
    }

    fn common_reference(
        &self,
        params: &MontageParams,
        chosen: &[Derivation],
    ) -> Result<Vec<usize>> {
        let refuse = |message: &str, param| Err(Error::new(message).at_param(param));
        let common = match (params.reference, &params.against[..]) {
            (Reference::Recorded, names) => self.find_all(names, "against")?,
            (_, [_, ..]) => return refuse("takes `reference` or `against`, not both", "against"),
            (Reference::Average, _) if chosen.len() == 1 => {
                return refuse("needs two channels or more for an average reference", "reference");
            }
            (Reference::Average, _) => chosen.iter().map(|derivation| derivation.plus).collect(),
            (Reference::Bipolar, _) => Vec::new(),
        };
        let is_pair = |d: &Derivation| {
            d.minus.is_some() || labels::Label::parse(self.labels[d.plus]).is_bipolar()
        };
        if !common.is_empty() && chosen.iter().any(is_pair) {
            let param = if params.against.is_empty() { "reference" } else { "against" };
            return refuse("cannot give bipolar channels another reference", param);
        }
        Ok(common)
    }

    fn derivation(&self, name: &str) -> Option<Derivation> {
        let find = |name| labels::find(&self.labels, name);
        let pair = |(at, _): (usize, _)| {
            Some(Derivation { plus: find(&name[..at])?, minus: Some(find(&name[at + 1..])?) })
        };
        find(name).map(alone).or_else(|| name.match_indices('-').find_map(pair))
    }

    fn find_all(&self, names: &[String], param: &str) -> Result<Vec<usize>> {
        let find = |name: &String| {
            labels::find(&self.labels, name).ok_or_else(|| self.missing(name, param))
        };
        names.iter().map(find).collect()
    }

    fn short_name(&self, channel: usize) -> String {
        labels::Label::parse(self.labels[channel]).electrode.unwrap_or(self.labels[channel].into())
    }

    fn listing(&self) -> String {
        const SHOWN: usize = 32;
        if self.labels.is_empty() {
            return format!("`{}` has no channels", self.source);
        }
        let names: Vec<_> =
            self.labels.iter().take(SHOWN).map(|label| format!("{label:?}")).collect();
        let more = if self.labels.len() > SHOWN { " and more" } else { "" };
        format!("`{}` gives {}{more}", self.source, names.join(", "))
    }

    fn missing(&self, name: &str, param: &str) -> Error {
        Error::new(format!("finds no channel {name:?}")).help(self.listing()).at_param(param)
    }
}
