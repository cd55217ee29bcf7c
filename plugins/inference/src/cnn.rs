//! The `cnn` node.

use crate::classifier::{Classifier, Convention};
use crate::gate::Gate;
use crate::model::{MAX_BYTES, Model, ModelError, Request, Runtime};
use saltus_dsp::LevelMeter;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};
use std::io::Read;
use std::path::Path;

params! {
    pub struct CnnParams {
        /// An ONNX file of at most 64 MiB. Its input is [batch, 1, samples], [batch, samples] or
        /// [batch, samples, 1]. Its output is one probability, or two classes of which the second
        /// is the one looked for. If its metadata has `rate_hz`, other rates are refused.
        #[param(tunable)]
        model: InputFile,
        /// Whether each window has its mean removed and is divided by its standard deviation.
        #[param(default = true, tunable)]
        normalize: bool,
        /// Whether the model gives logits, to which a sigmoid or softmax is then applied.
        #[param(default = false, tunable)]
        logits: bool,
        /// Whether a plain stack of convolutions, pools and dense layers runs on Saltus's own
        /// vector kernels. Every other model runs through tract.
        #[param(default = true, tunable)]
        fused: bool,
        /// The gate opens on a score above this.
        #[param(default = 0.5, min = 0, max = 1, tunable)]
        gate_threshold: f32,
        /// How long the gate stays open after the last reason to be.
        #[param(default = 2, min = 0, max = 86400, unit = "s", tunable)]
        hold_s: f64,
        /// A channel of this node's own that scores above this helps to hold the gate open.
        #[param(default = 0.5, min = 0, max = 1, tunable)]
        hold_threshold: f32,
        /// The share of the live channels that holds the gate open.
        #[param(default = 0.5, min = 0, max = 1, tunable)]
        hold_share: f32,
    }
}

pub struct Cnn {
    model_path: InputFile,
    classifier: Classifier,
    meter: LevelMeter,
    gate: Gate,
    channels: usize,
    samples: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Hold {
    frames: usize,
}

impl Node for Cnn {
    type Params = CnnParams;
    type State = Hold;

    fn describe() -> NodeInfo {
        let help = "Scores each channel of a window with an ONNX model. A dead channel (flat, not \
            a number, or under 1/500 of the median channel's deviation) scores NaN. While the gate \
            is shut the model rests and live channels score 0.";
        let gate = "Scores, one frame for each window, any of which can open the gate. The gate \
            is open if there are none, so a failed gate hides nothing.";
        NodeInfo::new("cnn", help)
            .input("in", Kind::Frames, "Windows of the shape [channels, samples].")
            .optional_input("gate", Kind::Frames, gate)
            .output("out", Kind::Frames, "A probability for each channel.")
    }

    fn new(params: CnnParams, setup: &mut Setup) -> Result<(Self, Hold)> {
        let input = setup.input("in")?;
        let [channels, samples] = input.shape()[..] else {
            let message = format!("needs windows, but `{}` gives {input}", setup.source_of("in"));
            return Err(Error::new(message).help("put it after a `window` node").at_input("in"));
        };
        check_gate(setup, input)?;

        let request = Request {
            samples,
            channels,
            allow_fused: params.fused,
            rate_hz: input.sample_rate.map(Rate::hz),
        };
        let explain = |error| match error {
            ModelError::Windows { samples, rate_hz } => mismatch(setup, input, samples, rate_hz),
            error => model_error(&params.model, &error),
        };
        let model = Model::load(&read(&params.model)?, request).map_err(explain)?;
        let convention = Convention { normalize: params.normalize, logits: params.logits };
        let classifier = Classifier::new(model, samples, convention).map_err(explain)?;

        let mut output = input.to_frames("scores", input.rate, []);
        output.channels.iter_mut().for_each(|channel| channel.unit.clear());
        setup.output("out", output);
        let CnnParams {
            model: model_path,
            gate_threshold: threshold,
            hold_threshold,
            hold_share,
            ..
        } = params;
        let gate = Gate {
            threshold,
            hold_frames: input.rate.steps_in(params.hold_s),
            hold_threshold,
            hold_share,
        };
        let meter = LevelMeter::default();
        Ok((Self { model_path, classifier, meter, gate, channels, samples }, Hold::default()))
    }

    fn start(&mut self, _: &mut Hold, io: &mut Io) -> Result<()> {
        let Model { runtime, version } = self.classifier.model();
        io.report("runtime", if matches!(runtime, Runtime::Fused(_)) { "fused" } else { "tract" });
        if let Some(version) = version {
            io.report("model_version", version.as_str());
        }
        Ok(())
    }

    fn process(&mut self, hold: &mut Hold, io: &mut Io) -> Result<()> {
        let (input, gate) = (io.input("in"), io.input("gate").values());
        let gate_width = gate.len().checked_div(input.len()).unwrap_or(0);
        let scores = io.output("out").write_values(input.len()).chunks_exact_mut(self.channels);
        let frames = input.values().chunks_exact(self.channels * self.samples);
        for (frame, (windows, scores)) in frames.zip(scores).enumerate() {
            let levels = self.meter.measure(windows, self.samples);
            for (score, _) in scores.iter_mut().zip(levels).filter(|(_, level)| level.is_none()) {
                *score = f32::NAN;
            }
            if self.gate.opens(&mut hold.frames, &gate[frame * gate_width..][..gate_width]) {
                let scored = self.classifier.score(windows, levels, scores);
                scored.map_err(|error| model_error(&self.model_path, &error))?;
                self.gate.renew(&mut hold.frames, scores);
            }
        }
        Ok(())
    }

    fn gap(&mut self, hold: &mut Hold, io: &mut Io) -> Result<AfterGap> {
        if io.input("in").gap().is_some() {
            return Ok(AfterGap::Restart);
        }
        self.process(hold, io).map(|()| AfterGap::Handled)
    }
}

/// Reads just past the limit, so that a huge file is refused without being held in memory.
fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| {
            Error::new(format!("cannot read the model {}: {cause}", path.display()))
                .at_param("model")
        })?;
    Ok(bytes)
}

fn check_gate(setup: &Setup, input: &Spec) -> Result<()> {
    let Some(gate) = setup.optional_input("gate") else { return Ok(()) };
    if gate.rate == input.rate && gate.axes.is_empty() {
        return Ok(());
    }
    let (rate, source) = (input.rate, setup.source_of("gate"));
    let message = format!("needs gate scores at {rate}, but `{source}` gives {gate}");
    Err(Error::new(message).help("make the gate's scores from the same windows").at_input("gate"))
}

fn model_error(path: &Path, error: &ModelError) -> Error {
    let described = Error::new(format!("the model {} {error}", path.display())).at_param("model");
    match error {
        ModelError::NotProbability(value) if value.is_finite() => {
            described.help("if the model ends without a sigmoid or softmax, set `logits: true`")
        }
        _ => described,
    }
}

/// Explains windows that are not the `needed` samples at the model's rate, if it states one.
fn mismatch(setup: &Setup, input: &Spec, needed: usize, needed_hz: Option<f64>) -> Error {
    let (source, found) = (setup.source_of("in"), input.shape()[1]);
    let window = input.extra.get("window_node").and_then(|id| id.as_str()).unwrap_or(source);
    let rate = input.sample_rate.unwrap_or(input.rate);
    let rounded = |value: f64| (value * 1e4).round() / 1e4;
    let resample = |hz| {
        format!(
            "the signal is at {rate}; put a `resample` node with `rate_hz: {hz}` before `{window}`"
        )
    };
    let lengthen = |hz: f64| format!("give `{window}` `length_s: {}`", rounded(needed as f64 / hz));
    let fitting_hz = rounded(needed as f64 * rate.hz() / found as f64);
    let help = match needed_hz {
        Some(hz) if hz == rate.hz() => lengthen(hz),
        Some(hz) if (hz - fitting_hz).abs() < 1e-3 * hz => resample(hz),
        Some(hz) => format!("{}, and {}", resample(hz), lengthen(hz)),
        None => format!(
            "{}, or if the model was made for {rate}, {}",
            resample(fitting_hz),
            lengthen(rate.hz())
        ),
    };
    let message = match needed_hz {
        Some(hz) if needed == found => {
            format!("needs windows at {hz} Hz, but `{source}` gives {rate}")
        }
        _ => format!("needs windows of {needed} samples, but `{source}` gives {found}"),
    };
    Error::new(message).help(help).at_input("in")
}
