//! Follows every channel's scale, and decides what a record asks of the file's ranges.

use saltus_edf::{Calibration, Format, Writer};
use serde::{Deserialize, Serialize};

use super::extent::{Extent, Extents, WILD_ONE_IN, tame_limits};
use super::part::Part;
use super::scale::Scale;
use super::settings::Settings;

/// What has to happen before a record can be stored.
pub enum Change {
    None,
    /// The file is copied to add a 24-bit one, or to state other ranges.
    Rewrite(Rewrite),
    NewFile,
}

pub struct Rewrite {
    /// The ranges of a 24-bit file that is copied off first.
    pub added_bdf: Option<Vec<Calibration>>,
    /// The ranges of each file that there is.
    pub calibrations: Vec<Vec<Calibration>>,
    /// Whether it only saves wild samples from being clipped.
    pub is_optional: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Ranges {
    scales: Vec<Scale>,
    #[serde(skip)]
    extents: Extents,
    /// Each channel in the record that was measured last: all its values, and the tame ones.
    #[serde(skip)]
    measured: Vec<(Extent, Extent)>,
}

impl Ranges {
    pub fn clear(&mut self) {
        self.scales.clear();
    }

    /// Measures a record, and tells whether wild samples come so late in it that they may be the
    /// start of a lasting change. Those that `following` goes on from are not wild.
    pub fn measure(
        &mut self,
        settings: &Settings,
        part: Option<&Part>,
        rows: &[f32],
        following: &[f32],
    ) -> bool {
        if self.scales.is_empty() {
            self.scales.extend(settings.spec.channels.iter().map(|c| Scale::new(c.calibration)));
        }
        let width = settings.spec.width();
        let late = settings.shape.samples - settings.shape.samples.div_ceil(WILD_ONE_IN);
        let mut is_in_doubt = false;
        self.measured.clear();
        for (channel, all) in self.extents.measure(rows, width).enumerate() {
            let usual_swing = self.scales[channel].usual_swing();
            let is_held = part.is_some_and(|part| all.is_within(part.reach(channel)));
            if settings.is_fixed(channel) || is_held && (usual_swing > 0.0 || all.swing() == 0.0) {
                self.measured.push((all, all));
                continue;
            }
            let own = tame_limits(column(rows, channel, width), usual_swing);
            let next = tame_limits(column(following, channel, width), usual_swing);
            let mut tame = Extent::NONE;
            for (step, value) in column(rows, channel, width).map(Extent::of).enumerate() {
                let goes_on = step >= late && next.is_some_and(|limits| value.is_within(limits));
                if goes_on || own.is_none_or(|limits| value.is_within(limits)) {
                    tame = tame.union(value);
                } else {
                    is_in_doubt |= step >= late;
                }
            }
            self.measured.push((all, tame));
        }
        is_in_doubt
    }

    /// Takes note of the record that was measured last.
    pub fn observe(&mut self) {
        self.scales.iter_mut().zip(&self.measured).for_each(|(scale, m)| scale.observe(m.1));
    }

    /// The ranges of a new file, and of the 24-bit file beside it if it needs one.
    pub fn for_new_part(&self, settings: &Settings) -> Vec<(Format, Vec<Calibration>)> {
        let first = |format| -> Vec<_> {
            (0..self.scales.len()).map(|channel| self.first(settings, channel, format)).collect()
        };
        let main = first(settings.filing.format);
        let is_coarse = self.scales.iter().zip(&main).any(|(scale, c)| scale.needs_24_bits(c));
        let fine = settings.may_add_bdf().then(|| first(Format::Bdf));
        let fine = fine.filter(|fine| is_coarse || self.saves_wild_samples(&main, fine));
        [(settings.filing.format, main)]
            .into_iter()
            .chain(fine.map(|fine| (Format::Bdf, fine)))
            .collect()
    }

    fn first(&self, settings: &Settings, channel: usize, format: Format) -> Calibration {
        match (settings.status(channel), settings.filing.range) {
            (Some(status), _) if format == Format::Edf => {
                status.calibration(self.measured[channel].0.low)
            }
            (None, Some(range)) => Calibration::covering(-range, range, format),
            _ => self.scales[channel].first(settings, format),
        }
    }

    fn saves_wild_samples(&self, in_16_bits: &[Calibration], in_24_bits: &[Calibration]) -> bool {
        self.measured.iter().zip(in_16_bits).zip(in_24_bits).any(|(((all, _), narrow), wide)| {
            !all.is_within(narrow.reach(Format::Edf)) && all.is_within(wide.reach(Format::Bdf))
        })
    }

    /// What the record that was observed last asks of `part`.
    ///
    /// No sample of the finest file is ever rounded again, and in a live run none at all.
    pub fn change(&mut self, settings: &Settings, part: &Part) -> Change {
        let (main, finest) = (&part.writers()[0], &part.writers()[part.writers().len() - 1]);
        let free = (0..self.scales.len()).filter(|channel| !settings.is_fixed(*channel));
        let is_served = |channel: usize| {
            let scale = &self.scales[channel];
            self.measured[channel].0.is_within(part.reach(channel))
                && !scale.has_woken()
                && !scale.is_flattened_by(&finest.header().signals[channel].calibration)
        };
        if free.clone().all(is_served) {
            return Change::None;
        }
        let before: Vec<_> = part.writers().iter().map(calibrations).collect();
        let mut after = before.clone();
        for channel in free.clone().filter(|channel| self.scales[*channel].has_woken()) {
            for (writer, ranges) in part.writers().iter().zip(&mut after) {
                ranges[channel] = self.first(settings, channel, writer.header().format);
            }
        }
        let failing = |ranges: &[Calibration], format| -> Vec<usize> {
            let fails = |&channel: &usize| {
                let (scale, range) = (&self.scales[channel], &ranges[channel]);
                !scale.is_held_by(range, format) || scale.is_flattened_by(range)
            };
            free.clone().filter(fails).collect()
        };
        let is_outgrown = |&channel: &usize| {
            !self.scales[channel].is_held_by(&after[0][channel], main.header().format)
        };
        let outgrown: Vec<_> = free.clone().filter(is_outgrown).collect();
        let mut failed = failing(&after[after.len() - 1], finest.header().format);
        let mut is_optional = after == before && outgrown.is_empty();
        let mut added_bdf = None;
        if settings.may_add_bdf() && before.len() == 1 {
            let pairs = || self.scales.iter().zip(&after[0]);
            let fine: Vec<_> = pairs().map(|(scale, c)| scale.beside(settings, c)).collect();
            let is_needed = !failed.is_empty()
                || pairs().any(|(scale, c)| scale.has_woken() && scale.needs_24_bits(c));
            if is_needed || self.saves_wild_samples(&after[0], &fine) {
                is_optional &= !is_needed;
                failed = failing(&fine, Format::Bdf);
                added_bdf = Some(fine);
            }
        }
        let format = if added_bdf.is_some() { Format::Bdf } else { finest.header().format };
        let finest = added_bdf.as_ref().unwrap_or(&after[after.len() - 1]);
        failed.retain(|&channel| {
            let scale = &self.scales[channel];
            !scale.is_settling() || !scale.is_held_by(&finest[channel], format)
        });
        if !failed.is_empty() || settings.is_live && !outgrown.is_empty() {
            for (scale, range) in self.scales.iter_mut().zip(finest) {
                if scale.is_flattened_by(range) {
                    scale.forget_past();
                }
            }
            return Change::NewFile;
        }
        for channel in outgrown {
            after[0][channel] = self.first(settings, channel, main.header().format);
        }
        if added_bdf.is_none() && after == before {
            return Change::None;
        }
        Change::Rewrite(Rewrite { added_bdf, calibrations: after, is_optional })
    }

    /// The steps of the record that was measured last in which `part` clips a wild sample.
    pub fn clipped_steps(&self, settings: &Settings, part: &Part, rows: &[f32]) -> Vec<usize> {
        let mut steps = Vec::new();
        for (channel, (all, tame)) in self.measured.iter().enumerate() {
            if all != tame {
                let values = column(rows, channel, settings.spec.width()).enumerate();
                let reach = part.reach(channel);
                steps.extend(values.filter(|v| !Extent::of(v.1).is_within(reach)).map(|v| v.0));
            }
        }
        steps.sort_unstable();
        steps
    }
}

fn column(rows: &[f32], channel: usize, width: usize) -> impl Iterator<Item = f32> {
    rows.iter().skip(channel).step_by(width).copied()
}

pub fn calibrations(writer: &Writer) -> Vec<Calibration> {
    writer.header().signals.iter().map(|signal| signal.calibration).collect()
}
