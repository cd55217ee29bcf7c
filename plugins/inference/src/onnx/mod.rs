//! The `onnx` node.

mod feed;
mod fit;
mod scorer;
mod scores;
mod wiring;

use crate::clip::{Clip, Demand, Verdict};
use crate::file::{Identity, ModelFile};
use crate::session::{Backend, RuntimeChoice};
use feed::Feed;
use fit::Channels;
use saltus_sdk::prelude::*;
use scorer::Scorer;
use scores::{Activation, Scores};
use serde::{Deserialize, Serialize};
use wiring::Wiring;

params! {
    pub struct OnnxParams {
        /// An ONNX file of at most 64 MiB, with inputs of 32-bit floats. If its metadata has
        /// `rate_hz`, windows at other rates are refused.
        #[param(tunable)]
        model: InputFile,
        /// Whether the model gets a frame's channels `together`, or `each` apart. `auto` takes
        /// whichever fits.
        #[param(default = "auto")]
        channels: Channels,
        /// Whether the model takes the channels as its last axis, as recurrent nets do.
        #[param(default = false, tunable)]
        transpose: bool,
        /// The model's input for each stream. If left out, they are in the model's order.
        #[param(default = [""; 0], tunable)]
        inputs: Vec<String>,
        /// The output that has the scores, if the model has several of floats.
        #[param(tunable)]
        output: Option<String>,
        /// Further outputs, whose values follow the scores under the outputs' names.
        #[param(default = [""; 0])]
        more_outputs: Vec<String>,
        /// For a streaming model, pairs `INPUT=OUTPUT`: the input gets what the output gave for
        /// the frame before. It gets zeros at the start, after a gap and in a new model.
        #[param(default = [""; 0])]
        state: Vec<String>,
        /// Whether each channel of a frame has its mean removed and is divided by its standard
        /// deviation.
        #[param(default = false, tunable)]
        normalize: bool,
        /// Multiplies the input, after `normalize`. From microvolts to volts is 1e-6.
        #[param(default = 1, tunable)]
        scale: f32,
        /// What is applied to the scores, for a model that gives logits.
        #[param(default = "none", tunable)]
        activation: Activation,
        /// The scores' names. If left out, they are the model's own, or `class_0` and so on.
        #[param(default = [""; 0])]
        classes: Vec<String>,
        /// The only score to give, as `channel_vote` needs.
        #[param(tunable)]
        class: Option<String>,
        /// What runs the model. `onnxruntime` is your own installation of it.
        #[param(default = "built_in", tunable)]
        runtime: RuntimeChoice,
        /// onnxruntime's shared library. If left out, it is that of the active Python environment,
        /// or else the system's.
        #[param(tunable)]
        library: Option<InputFile>,
        /// A labelled clip that a model must pass before it is used or swapped in: a recording of
        /// the signal that the windows are cut from, or a CSV table of frames with a last column
        /// `label`.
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

pub struct Onnx {
    path: InputFile,
    backend: Backend,
    identity: Identity,
    verdict: Option<Verdict>,
    scorer: Scorer,
    scores: Scores,
    /// The values in a frame of each stream.
    widths: Vec<usize>,
    /// How often the model is run for a frame.
    items: usize,
    /// The scores of one frame.
    row: Vec<f32>,
}

/// What a streaming model carries from call to call.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    /// The hash of the model that left it.
    model: String,
    values: Vec<f32>,
}

impl Node for Onnx {
    type Params = OnnxParams;
    type State = Memory;

    fn describe() -> NodeInfo {
        let help = "Runs any ONNX model on windows, features or spectra. A frame, or each channel \
            of it, is one item of the model's batch. An item scores NaN if one of its values is \
            not a number, or if it is a window of a second or more whose channels are all dead.";
        NodeInfo::new("onnx", help)
            .many_inputs("in", Kind::Frames, "A stream for each input of the model, at one rate.")
            .output("out", Kind::Frames, "The scores of each channel, or of one channel `all`.")
    }

    fn new(params: OnnxParams, setup: &mut Setup) -> Result<(Self, Memory)> {
        let input = setup.input("in")?;
        let streams: Vec<_> = setup.connections("in").collect();
        let file = ModelFile::read(&params.model)?;
        let backend = Backend::new(params.runtime, params.library.as_ref());
        let wiring = Wiring::new(&file, &params, &streams)?;
        let feeds = streams.iter().map(|stream| Feed::new(&stream.spec, &params)).collect();
        let scorer = Scorer::new(&file, wiring, feeds, &backend)
            .map_err(|error| error.explain(&params.model, &backend))?;
        let scores = Scores::new(&file, &params, &scorer.widths)?;
        let output = scores.spec(input, scorer.per_channel);
        let mut node = Self {
            path: params.model.clone(),
            backend,
            identity: file.identity,
            verdict: None,
            scorer,
            scores,
            widths: streams.iter().map(|stream| stream.spec.width()).collect(),
            items: output.channels.len(),
            row: vec![0.0; output.width()],
        };
        node.verdict = node.try_clip(&params, input)?;
        setup.output("out", output);
        let memory = node.fresh_memory();
        Ok((node, memory))
    }

    fn start(&mut self, memory: &mut Memory, io: &mut Io) -> Result<()> {
        let fresh = self.fresh_memory();
        if memory.model != fresh.model || memory.values.len() != fresh.values.len() {
            *memory = fresh;
        }
        io.report("runtime", self.scorer.runtime_name());
        self.identity.report(io);
        self.verdict.iter().for_each(|verdict| verdict.report(io));
        Ok(())
    }

    fn process(&mut self, memory: &mut Memory, io: &mut Io) -> Result<()> {
        let width = self.scores.width();
        for step in 0..io.input("in").len() {
            let frame = |stream: usize| {
                let values = io.inputs("in").nth(stream).map_or(&[][..], |input| input.values());
                &values[step * self.widths[stream]..][..self.widths[stream]]
            };
            let scored = self.scorer.score(frame, &mut memory.values, |item, results| {
                let row = &mut self.row[item * width..][..width];
                match results {
                    Some(results) => row.copy_from_slice(self.scores.of(results)),
                    None => row.fill(f32::NAN),
                }
            });
            scored.map_err(|error| error.explain(&self.path, &self.backend))?;
            io.output("out").copy_values(&self.row);
        }
        Ok(())
    }
}

impl Onnx {
    fn fresh_memory(&self) -> Memory {
        let values = vec![0.0; self.items * self.scorer.state_width()];
        Memory { model: self.identity.sha256.clone(), values }
    }

    fn try_clip(&mut self, params: &OnnxParams, input: &Spec) -> Result<Option<Verdict>> {
        let Some(path) = &params.clip else { return Ok(None) };
        if self.widths.len() > 1 {
            return Err(Error::new("can try a clip only on a model of one stream").at_param("clip"));
        }
        if self.scores.width() > 1 {
            let error = Error::new("needs `class`, to know which score the clip is a test of");
            return Err(error.at_param("clip"));
        }
        let demand = Demand {
            label: params.clip_label.as_deref(),
            sensitivity: params.clip_sensitivity,
            false_share: params.clip_false_share,
            per_channel: self.scorer.per_channel,
            is_normalized: params.normalize,
        };
        let clip = Clip::read(path, input, &demand)?;
        let mut state = vec![0.0; clip.items * self.scorer.state_width()];
        let verdict = clip.judge(&self.path, &demand, |frame, scores| {
            let take = |item: usize, results: Option<&mut [f32]>| {
                scores[item] = results.map_or(f32::NAN, |results| self.scores.of(results)[0]);
            };
            let scored = self.scorer.score(|_| frame, &mut state, take);
            scored.map_err(|error| error.explain(&self.path, &self.backend))
        });
        verdict.map(Some)
    }
}
