//! A sink that keeps enough of a stream to compare it with a peer's.

use saltus_sdk::prelude::*;

params! {
    pub struct KeepParams {
        /// The file of little-endian `f32` to write at the end. Gaps leave nothing in it.
        path: OutputFile,
        /// The last step of every so many is kept.
        #[param(default = 1, min = 1)]
        every: usize,
    }
}

pub struct Keep {
    params: KeepParams,
    bytes: Vec<u8>,
}

impl Node for Keep {
    type Params = KeepParams;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("keep", "Stores some of a stream's steps.").input(
            "in",
            [Kind::Signal, Kind::Frames],
            "Any dense stream.",
        )
    }

    fn new(params: KeepParams, _: &mut Setup) -> Result<(Self, ())> {
        Ok((Self { params, bytes: Vec::new() }, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        let (input, every) = (io.input("in"), self.params.every);
        for row in (every - 1 - input.index() as usize % every..input.len()).step_by(every) {
            self.bytes.extend(input.steps().row(row).iter().flat_map(|x| x.to_le_bytes()));
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut (), _: &mut Io) -> Result<()> {
        Ok(std::fs::write(&self.params.path, &self.bytes)?)
    }
}
