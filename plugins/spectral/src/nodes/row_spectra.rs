//! The `row_spectra` node.

use saltus_sdk::prelude::*;

use super::frames;
use crate::chewing::modulation::{Fragment, Modulation, Peak};
use crate::history::History;

const FEWEST_STEPS: usize = 16;

params! {
    pub struct Params {
        /// The stretch that a spectrum covers. Until that much has come, it covers what there is.
        #[param(default = 30.0, min = 1, max = 600, unit = "s")]
        fragment_s: f64,
        /// The length of the segments whose spectra are averaged. Its inverse is the resolution.
        #[param(default = 4.0, min = 1, max = 60, unit = "s")]
        segment_s: f64,
        /// The time between segments, and between frames.
        #[param(default = 1.0, min = 0.1, max = 60, unit = "s")]
        hop_s: f64,
    }
}

pub struct RowSpectra {
    modulation: Modulation,
    length: usize,
    hop: u64,
    segment_s: f64,
    analysed: bool,
}

impl Node for RowSpectra {
    type Params = Params;
    type State = Vec<(History, Fragment)>;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "row_spectra",
            "Takes the Fourier spectrum over time of each row of a wavelet transform, and reads \
             its main peak. A flat or NaN row gives NaN.",
        )
        .input("in", Kind::Frames, "Power of shape [channels, rows], as from `morlet`.")
        .output(
            "out",
            Kind::Frames,
            "For each channel and row `peak_hz`, `half_width_hz`, `depth`, `power`, `run_s` and \
             `run_depth`.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let input = frames::expect(
            setup,
            "in",
            "rows of power, as from `morlet`",
            |spec| matches!(&spec.axes[..], [axis] if axis.unit == "Hz"),
        )?;
        let Params { fragment_s, segment_s, hop_s } = params;
        let (length, hop) = (input.rate.steps_in(segment_s), input.rate.steps_in(hop_s).max(1));
        if length < FEWEST_STEPS {
            return Err(Error::new(format!(
                "needs {FEWEST_STEPS} frames in a segment, but has {length}"
            ))
            .help("lengthen `segment_s`, or shorten the transform's `hop_s`")
            .at_param("segment_s"));
        }
        if fragment_s < segment_s {
            let message = format!("needs a fragment of at least one segment, {segment_s} s");
            return Err(Error::new(message).at_param("fragment_s"));
        }
        let segments = (input.rate.steps_in(fragment_s) - length) / hop + 1;
        let older_s = (length as f64 / 2.0 - 1.0) / input.rate.hz();
        let spec = frames::derive(input, "row_peaks", hop, older_s, input.axes.clone())?;
        let spec = frames::with_unit(spec, |_| String::new());
        setup.output("out", frames::with_fields(spec, &Peak::FIELDS));
        setup.delay_s(segment_s / 2.0);
        let modulation = Modulation::new(input.rate.hz(), length, hop, segments);
        let node = Self { modulation, length, hop: hop as u64, segment_s, analysed: false };
        Ok((node, vec![Default::default(); input.width()]))
    }

    fn process(&mut self, rows: &mut Self::State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        for (end, powers) in (input.index() + 1..).zip(input.values().chunks(rows.len())) {
            for ((history, _), &power) in rows.iter_mut().zip(powers) {
                history.push(power, self.length);
            }
            if !end.is_multiple_of(self.hop) {
                continue;
            }
            let full = rows[0].0.last(self.length).len() == self.length;
            io.output("out").skip_to(end / self.hop - u64::from(full), Gap::WarmUp);
            if full {
                self.analysed = true;
                let peaks = io.output("out").write_values(1).as_chunks_mut().0;
                for ((history, fragment), peak) in rows.iter_mut().zip(peaks) {
                    *peak = self.modulation.push(fragment, history.last(self.length)).to_array();
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Self::State, io: &mut Io) -> Result<()> {
        frames::warn_if_idle(io, self.analysed, self.segment_s);
        Ok(())
    }
}
