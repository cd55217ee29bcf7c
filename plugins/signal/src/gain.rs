use saltus_sdk::prelude::*;

params! {
    pub struct Gain {
        /// What every sample is multiplied by. A negative factor inverts the signal.
        #[param(default = 1, min = -1e12, max = 1e12, tunable)]
        factor: f32,
    }
}

impl Node for Gain {
    type Params = Self;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("gain", "Multiplies a signal by a constant.")
            .input("in", Kind::Signal, "Any signal.")
            .output("out", Kind::Signal, "The scaled signal.")
    }

    fn new(params: Self, setup: &mut Setup) -> Result<(Self, ())> {
        setup.output("out", setup.input("in")?.uncalibrated());
        Ok((params, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        let samples = io.input("in").steps();
        io.output("out").copy(samples).mapv_inplace(|x| x * self.factor);
        Ok(())
    }
}
