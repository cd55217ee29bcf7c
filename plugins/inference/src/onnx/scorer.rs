//! Runs a model on frames: each channel apart or all together, with its state carried along.

use super::feed::Feed;
use super::wiring::Wiring;
use crate::error::ModelError;
use crate::file::ModelFile;
use crate::fused::Network;
use crate::session::{Backend, Session, volume};

enum Engine {
    /// With its scratch memory.
    Fused(Network, Vec<f32>),
    General(Session),
}

pub struct Scorer {
    engine: Engine,
    feeds: Vec<Feed>,
    pub per_channel: bool,
    /// The model's inputs: one for each feed, and then the state.
    inputs: Vec<Vec<f32>>,
    /// How many values each result has for an item.
    pub widths: Vec<usize>,
    /// The results for one item, end to end.
    results: Vec<f32>,
}

impl Scorer {
    pub fn new(
        file: &ModelFile,
        wiring: Wiring,
        feeds: Vec<Feed>,
        backend: &Backend,
    ) -> Result<Self, ModelError> {
        let Wiring { call, fits, results } = wiring;
        let may_fuse =
            *backend == Backend::BuiltIn && call.inputs[0].1.first() == Some(&fits[0].batch);
        let fused = may_fuse.then(|| call.fuse(file)).flatten().filter(Network::keeps_output_order);
        let (engine, widths) = match fused {
            Some(network) => {
                let (widths, scratch) = (vec![network.outputs()], network.scratch());
                (Engine::Fused(network, scratch), widths)
            }
            None => {
                let session = Session::new(file, call.clone(), backend)?;
                let state =
                    call.inputs[fits.len()..].iter().zip(&session.output_shapes()[results..]);
                for ((port, taken), given) in state {
                    if volume(taken) != volume(given) {
                        let name = &port.name;
                        let cause =
                            format!("its state `{name}` is {taken:?}, but returns as {given:?}");
                        return Err(ModelError::Unusable(cause));
                    }
                }
                let widths =
                    (0..results).map(|output| session.values_per_item(output, fits[0].batch));
                let widths = widths.collect::<Result<Vec<_>, _>>()?;
                (Engine::General(session), widths)
            }
        };
        if widths.contains(&0) {
            return Err(ModelError::Unusable("its output is empty".into()));
        }
        let inputs = match engine {
            Engine::Fused(..) => vec![vec![0.0; volume(&call.inputs[0].1[1..])]],
            Engine::General(_) => call.zeros(),
        };
        let results = vec![0.0; widths.iter().sum()];
        Ok(Self { engine, feeds, per_channel: fits[0].per_channel, inputs, widths, results })
    }

    pub fn runtime_name(&self) -> &'static str {
        match &self.engine {
            Engine::Fused(..) => "fused",
            Engine::General(session) => session.runtime_name(),
        }
    }

    /// How many values of state an item has.
    pub fn state_width(&self) -> usize {
        self.inputs[self.feeds.len()..].iter().map(Vec::len).sum()
    }

    /// Scores one frame of each stream. `take` gets each item's results, or none if it cannot be
    /// scored. The state of such an item starts again.
    pub fn score<'a>(
        &mut self,
        frame: impl Fn(usize) -> &'a [f32],
        state: &mut [f32],
        mut take: impl FnMut(usize, Option<&mut [f32]>),
    ) -> Result<(), ModelError> {
        self.feeds.iter_mut().enumerate().for_each(|(stream, feed)| feed.measure(frame(stream)));
        let items = if self.per_channel { frame(0).len() / self.feeds[0].per_channel } else { 1 };
        let state_width = self.state_width();
        for item in 0..items {
            let mut feeds = self.feeds.iter_mut().zip(&mut self.inputs).enumerate();
            let is_known = feeds.all(|(stream, (feed, input))| {
                let all = 0..frame(stream).len() / feed.per_channel;
                feed.write(
                    frame(stream),
                    if self.per_channel { item..item + 1 } else { all },
                    input,
                )
            });
            let state = &mut state[item * state_width..][..state_width];
            if is_known {
                self.run(state)?;
            }
            // One overflow must not spoil the rest of the night.
            if !is_known || !state.iter().all(|value| value.is_finite()) {
                state.fill(0.0);
            }
            take(item, is_known.then_some(&mut self.results));
        }
        Ok(())
    }

    fn run(&mut self, state: &mut [f32]) -> Result<(), ModelError> {
        match &mut self.engine {
            Engine::Fused(network, scratch) => {
                let output = network.run(scratch, |input| input.copy_from_slice(&self.inputs[0]));
                self.results.copy_from_slice(output);
            }
            Engine::General(session) => {
                let carried = self.inputs[self.feeds.len()..].iter_mut().flatten();
                carried.zip(&*state).for_each(|(place, value)| *place = *value);
                let outputs = session.run(&self.inputs)?;
                let (results, next) = outputs.split_at(self.widths.len());
                let results = results.iter().zip(&self.widths);
                let results = results.flat_map(|(output, &width)| &output.data[..width]);
                self.results.iter_mut().zip(results).for_each(|(place, value)| *place = *value);
                let next = next.iter().flat_map(|output| &output.data);
                state.iter_mut().zip(next).for_each(|(place, value)| *place = *value);
            }
        }
        Ok(())
    }
}
