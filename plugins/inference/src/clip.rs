//! Tries a model on a labelled clip, before it is trusted with a patient.

use crate::recording::Recording;
use saltus_sdk::prelude::*;
use std::fmt;
use std::ops::Range;
use std::path::Path;

/// A frame fires if half of its live channels score above this.
const FIRES_ABOVE: f32 = 0.5;

/// What a model must do on a clip, and how it takes its input.
pub struct Demand<'a> {
    pub label: Option<&'a str>,
    pub sensitivity: f64,
    pub false_share: f64,
    pub per_channel: bool,
    pub is_normalized: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    found: usize,
    marked: usize,
    false_frames: usize,
    unmarked_frames: usize,
}

impl Verdict {
    pub fn report(&self, io: &mut Io) {
        io.report("clip", self.to_string());
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { found, marked, false_frames, unmarked_frames } = self;
        write!(f, "finds {found} of {marked} marked stretches, ")?;
        write!(f, "and fires on {false_frames} of {unmarked_frames} unmarked frames")
    }
}

/// Tracks of values, from each of which a frame takes the same stretch.
pub struct Clip {
    tracks: Vec<Vec<f32>>,
    frames: Vec<Range<usize>>,
    marks: Vec<Range<usize>>,
    /// How many scores a frame gets.
    pub items: usize,
}

impl Clip {
    /// Reads the clip as frames like those of `input`.
    pub fn read(path: &Path, input: &Spec, demand: &Demand) -> Result<Self> {
        let clip = match input.role == "windows" {
            true => Self::from_recording(path, input, demand),
            false => Self::from_table(path, input, demand),
        };
        clip.map_err(|cause| unusable(path, &cause))
    }

    fn from_recording(path: &Path, input: &Spec, demand: &Demand) -> Result<Self, String> {
        let recording = Recording::read(path)?;
        let rate = input.sample_rate.unwrap_or(input.rate);
        if (recording.rate_hz - rate.hz()).abs() > 1e-3 * rate.hz() {
            return Err(format!(
                "it is at {} Hz, and the windows at {rate}; record it with an `edf_sink` on the \
                 window's input",
                recording.rate_hz
            ));
        }
        let picked = pick_channels(&recording, input, demand)?;
        let is_meant = |text: &str| {
            demand.label.is_none_or(|label| text.to_lowercase().starts_with(&label.to_lowercase()))
        };
        let marks = recording.marks.iter().filter(|(text, _)| is_meant(text));
        let steps = recording.samples[0].len();
        let length = input.width() / input.channels.len();
        let hop = ((rate.hz() / input.rate.hz()).round() as usize).max(1);
        Ok(Self {
            tracks: picked.iter().map(|&channel| recording.samples[channel].clone()).collect(),
            frames: (length..=steps).step_by(hop).map(|end| end - length..end).collect(),
            marks: marks.map(|(_, span)| span.clone()).collect(),
            items: if demand.per_channel { picked.len() } else { 1 },
        })
    }

    /// A table as `table_sink` writes it, with a last column `label` of 0 and 1.
    fn from_table(path: &Path, input: &Spec, demand: &Demand) -> Result<Self, String> {
        let text = std::fs::read_to_string(path).map_err(|error| error.to_string())?;
        let mut lines = text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty());
        let header = lines.next().map_or("", |(_, header)| header.trim_start_matches('\u{feff}'));
        if !header.trim_end().ends_with(",label") {
            return Err("it must be a CSV table whose last column is `label`".into());
        }
        let (skipped, width) = (usize::from(header.starts_with("time_s,")), input.width());
        let (mut values, mut frames, mut marks) = (Vec::new(), Vec::new(), Vec::<Range<_>>::new());
        for (number, line) in lines {
            let cell = |text: &str| if text.is_empty() { Ok(f32::NAN) } else { text.parse() };
            let row = line.split(',').skip(skipped).map(str::trim).map(cell);
            let row = row.collect::<Result<Vec<f32>, _>>().unwrap_or_default();
            if row.len() != width + 1 || ![0.0, 1.0].contains(&row[width]) {
                return Err(format!("line {} is not {width} numbers and then 0 or 1", number + 1));
            }
            let frame = values.len()..values.len() + width;
            values.extend_from_slice(&row[..width]);
            match marks.last_mut() {
                _ if row[width] == 0.0 => {}
                Some(mark) if mark.end == frame.start => mark.end = frame.end,
                _ => marks.push(frame.clone()),
            }
            frames.push(frame);
        }
        let items = if demand.per_channel { input.channels.len() } else { 1 };
        Ok(Self { tracks: vec![values], frames, marks, items })
    }

    /// Gives each frame in turn to `score`, and refuses the model unless it meets the demand.
    pub fn judge(
        &self,
        model: &Path,
        demand: &Demand,
        mut score: impl FnMut(&[f32], &mut [f32]) -> Result<()>,
    ) -> Result<Verdict> {
        let mut verdict = Verdict { marked: self.marks.len(), ..Verdict::default() };
        let mut found = vec![false; self.marks.len()];
        for span in &self.frames {
            let frame: Vec<_> =
                self.tracks.iter().flat_map(|track| &track[span.clone()]).copied().collect();
            let mut scores = vec![f32::NAN; self.items];
            score(&frame, &mut scores)?;
            let live = scores.iter().filter(|score| !score.is_nan()).count();
            let high = scores.iter().filter(|&&score| score > FIRES_ABOVE).count();
            let fires = high > 0 && 2 * high >= live;
            let mut is_marked = false;
            for (mark, found) in self.marks.iter().zip(&mut found) {
                if mark.start < span.end && span.start < mark.end {
                    is_marked = true;
                    *found |= fires;
                }
            }
            if !is_marked {
                verdict.unmarked_frames += 1;
                verdict.false_frames += usize::from(fires);
            }
        }
        verdict.found = found.iter().filter(|&&found| found).count();
        if verdict.marked == 0 || verdict.unmarked_frames == 0 {
            let error = Error::new("needs a clip with both marked stretches and unmarked frames");
            let help =
                "mark them with annotations that have a duration, and begin with `clip_label`";
            return Err(error.help(help).at_param("clip"));
        }
        let sensitivity = verdict.found as f64 / verdict.marked as f64;
        let false_share = verdict.false_frames as f64 / verdict.unmarked_frames as f64;
        if sensitivity < demand.sensitivity || false_share > demand.false_share {
            let message = format!("the model {} fails the clip: it {verdict}", model.display());
            let help = format!(
                "`clip_sensitivity` is {}, and `clip_false_share` is {}",
                demand.sensitivity, demand.false_share
            );
            return Err(Error::new(message).help(help).at_param("model"));
        }
        Ok(verdict)
    }
}

pub fn unusable(path: &Path, cause: &str) -> Error {
    Error::new(format!("cannot use the clip {}: {cause}", path.display())).at_param("clip")
}

/// The clip's channels of the input's labels. A model of one channel can do with any.
fn pick_channels(clip: &Recording, input: &Spec, demand: &Demand) -> Result<Vec<usize>, String> {
    let labels: Vec<_> = clip.channels.iter().map(|channel| &*channel.label).collect();
    let find = |label| saltus_dsp::labels::find(&labels, label).ok_or(label);
    let picked = match input.labels().map(find).collect::<Result<Vec<_>, _>>() {
        Ok(picked) => picked,
        Err(_) if demand.per_channel => (0..labels.len()).collect(),
        Err(label) => return Err(format!("it has no channel `{label}`")),
    };
    let unit = &input.channels[0].unit;
    let mut units = picked.iter().map(|&channel| &clip.channels[channel].unit);
    match units.find(|own| input.channels.iter().all(|channel| channel.unit != **own)) {
        Some(own) if !demand.is_normalized => {
            Err(format!("its unit is `{own}`, and that of the windows `{unit}`"))
        }
        _ => Ok(picked),
    }
}
