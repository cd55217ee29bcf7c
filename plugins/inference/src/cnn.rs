//! The `cnn` node.

use crate::classifier::{Classifier, Convention};
use crate::clip::{Clip, Demand, Verdict};
use crate::file::{Identity, ModelFile};
use crate::gate::Gate;
use crate::model::{Model, ModelError, Request};
use crate::session::{Backend, RuntimeChoice};
use saltus_dsp::LevelMeter;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

params! {
    pub struct CnnParams {
        /// An ONNX file of at most 64 MiB. Its input is [batch, 1, samples], [batch, samples] or
        /// [batch, samples, 1]. Its first output of floats is one probability, or two classes of
        /// which the second is the one looked for. If its metadata has `rate_hz`, other rates are
        /// refused.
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
        /// What runs the model. `onnxruntime` is your own installation of it.
        #[param(default = "built_in", tunable)]
        runtime: RuntimeChoice,
        /// onnxruntime's shared library. If left out, it is that of the active Python environment,
        /// or else the system's.
        #[param(tunable)]
        library: Option<InputFile>,
        /// A labelled clip that a model must pass before it is used or swapped in: a recording of
        /// the signal that the windows are cut from.
        #[param(tunable)]
        clip: Option<InputFile>,
        /// How the clip's annotations that must be found begin. If left out, all that have a
        /// duration must be.
        #[param(tunable)]
        clip_label: Option<String>,
        /// The share of the clip's marked stretches that must be found.
        #[param(default = 1, min = 0, max = 1, tunable)]
        clip_sensitivity: f64,
        /// The share of the clip's unmarked frames on which the model may fire.
        #[param(default = 0.05, min = 0, max = 1, tunable)]
        clip_false_share: f64,
    }
}

pub struct Cnn {
    model_path: InputFile,
    backend: Backend,
    identity: Identity,
    verdict: Option<Verdict>,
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
        let backend = Backend::new(params.runtime, params.library.as_ref());
        let explain = |error| match error {
            ModelError::Windows { samples, rate_hz } => mismatch(setup, input, samples, rate_hz),
            error => error.explain(&params.model, &backend),
        };
        let file = ModelFile::read(&params.model)?;
        let model = Model::load(&file, request, &backend).map_err(explain)?;
        let doubt = model.doubt.clone();
        let convention = Convention { normalize: params.normalize, logits: params.logits };
        let mut classifier = Classifier::new(model, samples, convention).map_err(explain)?;
        let verdict = try_clip(&params, input, &mut classifier, &backend)?;

        let mut output = input.to_frames("scores", input.rate, []);
        output.channels.iter_mut().for_each(|channel| channel.unit.clear());
        setup.output("out", output);
        if let Some(what) = doubt {
            setup.warn(format!(
                "the model has {what}, for which the built-in runtime may give other numbers \
                 than onnxruntime; compare them, or set `runtime: onnxruntime`"
            ));
        }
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
        let identity = file.identity;
        let node = Self {
            model_path,
            backend,
            identity,
            verdict,
            classifier,
            meter,
            gate,
            channels,
            samples,
        };
        Ok((node, Hold::default()))
    }

    fn start(&mut self, _: &mut Hold, io: &mut Io) -> Result<()> {
        io.report("runtime", self.classifier.model().runtime_name());
        self.identity.report(io);
        self.verdict.iter().for_each(|verdict| verdict.report(io));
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
                scored.map_err(|error| error.explain(&self.model_path, &self.backend))?;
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

fn try_clip(
    params: &CnnParams,
    input: &Spec,
    classifier: &mut Classifier,
    backend: &Backend,
) -> Result<Option<Verdict>> {
    let Some(path) = &params.clip else { return Ok(None) };
    let demand = Demand {
        label: params.clip_label.as_deref(),
        sensitivity: params.clip_sensitivity,
        false_share: params.clip_false_share,
        per_channel: true,
        is_normalized: params.normalize,
    };
    let (mut meter, samples) = (LevelMeter::default(), input.shape()[1]);
    let verdict =
        Clip::read(path, input, &demand)?.judge(&params.model, &demand, |frame, scores| {
            let scored = classifier.score(frame, meter.measure(frame, samples), scores);
            scored.map_err(|error| error.explain(&params.model, backend))
        });
    verdict.map(Some)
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
