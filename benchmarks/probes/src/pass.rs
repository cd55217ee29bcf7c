//! A node that changes nothing.

use saltus_sdk::prelude::*;
use std::time::{Duration, Instant};

params! {
    pub struct Pass {
        /// How long each call keeps the processor busy.
        #[param(default = 0, unit = "us")]
        burn_us: u64,
    }
}

impl Node for Pass {
    type Params = Self;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("pass", "Copies a signal.").input("in", Kind::Signal, "Any signal.").output(
            "out",
            Kind::Signal,
            "The same signal.",
        )
    }

    fn new(params: Self, setup: &mut Setup) -> Result<(Self, ())> {
        setup.output("out", setup.input("in")?.clone());
        Ok((params, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        if self.burn_us > 0 {
            let until = Instant::now() + Duration::from_micros(self.burn_us);
            while Instant::now() < until {}
        }
        let values = io.input("in").values();
        io.output("out").copy_values(values);
        Ok(())
    }
}
