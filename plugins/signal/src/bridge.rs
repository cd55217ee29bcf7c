//! The `bridge` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

/// Each filled sample has to be earned by this many real ones.
const REAL_PER_FILLED: u64 = 10;

params! {
    pub struct BridgeParams {
        /// The most of one gap that is filled.
        #[param(default = 0.1, min = 0, max = 10, unit = "s", tunable)]
        longest_s: f64,
    }
}

pub struct Bridge {
    width: usize,
    most_credit: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    last_step: Vec<f32>,
    /// Real samples that have not yet paid for a filled one.
    credit: u64,
    filled_samples: u64,
}

impl Node for Bridge {
    type Params = BridgeParams;
    type State = State;

    fn describe() -> NodeInfo {
        let help = "Repeats the last sample where the source has lost a few, so that a detector \
            need not fill its window again. At most one sample is filled for every ten real ones, \
            and the rest stays a gap. Do not put it before a recorder.";
        NodeInfo::new("bridge", help).input("in", Kind::Signal, "Any signal.").output(
            "out",
            Kind::Signal,
            "The signal without its short gaps.",
        )
    }

    fn new(params: BridgeParams, setup: &mut Setup) -> Result<(Self, State)> {
        let input = setup.input("in")?;
        let most_credit = input.rate.steps_in(params.longest_s) as u64 * REAL_PER_FILLED;
        setup.output("out", input.clone());
        Ok((Self { width: input.width(), most_credit }, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        if let Some(last_step) = input.values().rchunks_exact(self.width.max(1)).next() {
            last_step.clone_into(&mut state.last_step);
            state.credit = self.most_credit.min(state.credit + input.len() as u64);
        }
        io.output("out").copy_values(input.values());
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        let input = io.input("in");
        if input.gap() != Some(Gap::Lost) {
            state.credit = 0;
        }
        let steps = (state.credit / REAL_PER_FILLED).min(input.len() as u64);
        for _ in 0..steps {
            io.output("out").copy_values(&state.last_step);
        }
        if steps > 0 {
            state.credit -= steps * REAL_PER_FILLED;
            state.filled_samples += steps;
            io.report("filled_samples", state.filled_samples);
        }
        Ok(AfterGap::KeepState)
    }
}
