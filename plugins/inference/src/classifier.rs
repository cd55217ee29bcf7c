//! Turns the windows of a frame into one probability a channel.

use crate::fused::sigmoid;
use crate::model::{Model, ModelError, Runtime};
use saltus_dsp::Level;
use std::sync::Arc;

/// How far a model's rounding may take a probability outside 0 to 1.
const TOLERANCE: f32 = 1e-3;

/// What a model takes and gives.
#[derive(Clone, Copy, Debug)]
pub struct Convention {
    /// Whether each window has its mean removed and is divided by its deviation.
    pub normalize: bool,
    /// Whether the model's last sigmoid or softmax is left to us.
    pub logits: bool,
}

impl Convention {
    fn prepare(self, window: &[f32], level: Level, input: &mut [f32]) {
        if self.normalize {
            level.standardize(window, input)
        } else {
            input.copy_from_slice(window)
        }
    }

    /// Of two classes, the second is the one looked for.
    fn probability(self, output: &[f32]) -> Result<f32, ModelError> {
        let score = match (self.logits, output) {
            (true, [absent, present]) => sigmoid(present - absent),
            (true, _) => sigmoid(output[0]),
            (false, _) => output[output.len() - 1],
        };
        let is_probability = |value: &f32| (-TOLERANCE..=1.0 + TOLERANCE).contains(value);
        let claimed = if self.logits { &[score] } else { output };
        match claimed.iter().find(|value| !is_probability(value)) {
            Some(&value) => Err(ModelError::NotProbability(value)),
            None => Ok(score.clamp(0.0, 1.0)),
        }
    }
}

pub struct Classifier {
    model: Arc<Model>,
    convention: Convention,
    samples: usize,
    scratch: Vec<f32>,
}

impl Classifier {
    /// Tries the model on a few waves. That warms it up, and refuses one that gives no
    /// probabilities before it is trusted with a patient.
    pub fn new(
        model: Arc<Model>,
        samples: usize,
        convention: Convention,
    ) -> Result<Self, ModelError> {
        let scratch = match &model.runtime {
            Runtime::Fused(network) => network.scratch(),
            Runtime::General(plan) => vec![0.0; plan.batch() * samples],
        };
        let mut classifier = Self { model, convention, samples, scratch };
        let wave = |radians: f32| (0..samples).map(move |i| (radians * i as f32).sin());
        let waves: Vec<_> = [0.02, 0.075, -0.25, 1.0].into_iter().flat_map(wave).collect();
        let levels = [Some(Level { mean: 0.0, deviation: 0.5f32.sqrt() }); 4];
        classifier.score(&waves, &levels, &mut [0.0; 4])?;
        Ok(classifier)
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Scores each channel that has a level, and leaves the others' scores as they are.
    pub fn score(
        &mut self,
        windows: &[f32],
        levels: &[Option<Level>],
        scores: &mut [f32],
    ) -> Result<(), ModelError> {
        let (convention, samples) = (self.convention, self.samples);
        let channels = windows.chunks_exact(samples).zip(levels).zip(scores);
        let mut live =
            channels.filter_map(|((window, level), score)| Some((window, (*level)?, score)));
        match &self.model.runtime {
            Runtime::Fused(network) => live.try_for_each(|(window, level, score)| {
                let output = network
                    .run(&mut self.scratch, |input| convention.prepare(window, level, input));
                *score = convention.probability(output)?;
                Ok(())
            }),
            // A batch never spans frames, so it is the same at any block size.
            Runtime::General(plan) => {
                for batch in live.collect::<Vec<_>>().chunks_mut(plan.batch()) {
                    self.scratch[batch.len() * samples..].fill(0.0);
                    for ((window, level, _), input) in
                        batch.iter().zip(self.scratch.chunks_mut(samples))
                    {
                        convention.prepare(window, *level, input);
                    }
                    let outputs = plan.run(&self.scratch)?;
                    for ((.., score), output) in
                        batch.iter_mut().zip(outputs.chunks(plan.outputs()))
                    {
                        **score = convention.probability(output)?;
                    }
                }
                Ok(())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Request;
    use crate::sketch::{Sketch, noise};
    use saltus_dsp::LevelMeter;
    use tract_onnx::pb::StringStringEntryProto;

    const PLAIN: Convention = Convention { normalize: true, logits: false };

    fn scores(
        sketch: Sketch,
        allow_fused: bool,
        convention: Convention,
    ) -> Result<[f32; 5], ModelError> {
        let model = Model::prepare(
            &sketch.finish(),
            Request { samples: 40, rate_hz: None, channels: 5, allow_fused },
        )?;
        let (mut windows, mut scores) = (noise(5 * 40), [-1.0; 5]);
        windows[40..80].fill(7.0);
        let mut classifier = Classifier::new(Arc::new(model), 40, convention)?;
        classifier.score(&windows, LevelMeter::default().measure(&windows, 40), &mut scores)?;
        Ok(scores)
    }

    fn assert_close(found: [f32; 5], expected: [f32; 5]) {
        assert!(
            found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5),
            "{found:?} {expected:?}"
        );
    }

    #[test]
    fn every_input_layout_and_batch_size_gives_the_same_scores() {
        let sketch = |shape| Sketch::new(shape).dense(40, 1).then("Sigmoid", &[]);
        let expected = scores(sketch(&[0, 1, 40]), true, PLAIN).unwrap();
        assert!(expected[1] == -1.0 && expected[0] != expected[2]);
        for shape in [&[0, 1, 40][..], &[0, 40], &[0, 40, 1], &[1, 1, 40], &[3, 40], &[1, 1, 0]] {
            assert_close(scores(sketch(shape), false, PLAIN).unwrap(), expected);
        }
        let baked_in = Sketch::new(&[0, 40]).reshape(&[1, 40]).dense(40, 1).then("Sigmoid", &[]);
        assert_close(scores(baked_in, false, PLAIN).unwrap(), expected);
    }

    #[test]
    fn logits_score_as_the_model_with_its_last_layer_would() {
        for (classes, ending) in [(1, "Sigmoid"), (2, "Softmax")] {
            let sketch = Sketch::new(&[0, 40]).dense(40, classes);
            let expected = scores(sketch.clone().then(ending, &[]), false, PLAIN).unwrap();
            let logits = Convention { logits: true, ..PLAIN };
            assert_close(scores(sketch.clone(), true, logits).unwrap(), expected);
            assert!(matches!(scores(sketch, true, PLAIN), Err(ModelError::NotProbability(_))));
        }
    }

    #[test]
    fn a_model_that_states_its_rate_refuses_another() {
        let mut model = Sketch::new(&[0, 40]).dense(40, 1).finish();
        model
            .metadata_props
            .push(StringStringEntryProto { key: "rate_hz".into(), value: "250".into() });
        let at = |hz| Request { samples: 40, rate_hz: Some(hz), channels: 1, allow_fused: true };
        assert!(Model::prepare(&model, at(250.0)).is_ok());
        let error = Model::prepare(&model, at(500.0)).unwrap_err();
        assert_eq!(error, ModelError::Windows { samples: 40, rate_hz: Some(250.0) });
    }

    #[test]
    fn a_model_that_does_not_fit_is_refused_with_the_cause() {
        let refusal = |sketch| scores(sketch, true, PLAIN).unwrap_err();
        assert_eq!(
            refusal(Sketch::new(&[0, 1, 64]).dense(64, 1)),
            ModelError::Windows { samples: 64, rate_hz: None }
        );
        assert_eq!(
            refusal(Sketch::new(&[0, 19, 40])),
            ModelError::InputShape("[any, 19, 40]".into())
        );
        assert_eq!(refusal(Sketch::new(&[0, 40]).dense(40, 3)), ModelError::Outputs(3));
        assert_eq!(refusal(Sketch::new(&[1 << 40, 40])), ModelError::TooManyValues);
        let padded =
            Sketch::new(&[1, 1, 40]).then("Conv", &[&[8, 1, 3]]).list("pads", &[1 << 30, 0]);
        assert_eq!(refusal(padded), ModelError::TooManyValues);
        assert!(matches!(refusal(Sketch::new(&[0, 40]).dense(41, 1)), ModelError::Unusable(_)));
        assert!(
            refusal(Sketch::new(&[0, 40]).then("Levitate", &[])).to_string().contains("Levitate")
        );
    }
}
