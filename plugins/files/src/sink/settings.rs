//! The recorder's parameters, and what follows from them and the input.

use std::path::{Path, PathBuf};

use saltus_edf::{DateTime, Format, Header, RecordShape, Signal, UNKNOWN_START};
use saltus_sdk::jiff::SignedDuration;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::status::Status;

/// The last year that a header's two digits stand for.
const LAST_SHORT_YEAR: i16 = 2084;
/// Its limit of 640 signals counts the one with the annotations.
const PYEDFLIB_CHANNELS: usize = 639;

choice! {
    pub enum Width {
        Auto = "auto",
        Edf = "edf",
        Bdf = "bdf",
    }
}

params! {
    pub struct Params {
        /// The file. Later ones are numbered: `recording_002.edf` and so on.
        #[param(default = "recording.edf", tunable)]
        pub path: OutputFile,
        /// `edf` is 16-bit EDF+. `bdf` is 24-bit BDF+, named `.bdf`. `auto` goes by the name, and
        /// writes a `.bdf` beside an `.edf` whenever 16 bits lose precision.
        #[param(default = "auto", tunable)]
        pub format: Width,
        /// Stores every channel from minus to plus this value, in its own unit, and clips and
        /// counts the samples beyond. If left out, ranges follow the signal, and only a brief
        /// wild sample is clipped.
        #[param(min = 1e-30, max = 1e30, tunable)]
        pub range: Option<f64>,
        /// Starts a new file after this much signal.
        #[param(min = 1, max = 1e7, unit = "s", tunable)]
        pub split_s: Option<f64>,
        /// A gap is filled for this long. After that the file ends, and another starts with the
        /// next sample.
        #[param(default = 21600, min = 0, max = 1e7, unit = "s", tunable)]
        pub longest_fill_s: f64,
        /// While the disk fails, this much of the recording is held in memory: 50 minutes of 19
        /// channels at 256 Hz, by default.
        #[param(default = 32, min = 0.001, max = 4096, unit = "MB", tunable)]
        pub hold_mb: f64,
        /// Blanks the patient and recording fields and the date. The time of day is kept.
        #[param(default = false, tunable)]
        pub anonymous: bool,
        /// Keeps only the stretches around events of these kinds, each in a file of its own.
        /// If left out, everything is kept.
        #[param(tunable)]
        pub around: Vec<String>,
        /// With `around`, how much is kept before an event's onset.
        #[param(default = 30, min = 0, max = 3600, unit = "s", tunable)]
        pub before_s: f64,
        /// With `around`, how much is kept after an event's end.
        #[param(default = 30, min = 0, max = 86400, unit = "s", tunable)]
        pub after_s: f64,
    }
}

/// The settings that hold for the whole of a file, so that a change begins the next.
#[derive(Clone, Serialize, Deserialize)]
pub struct Filing {
    pub path: PathBuf,
    /// The format of the main file.
    pub format: Format,
    pub may_add_bdf: bool,
    pub range: Option<f64>,
    pub anonymous: bool,
}

impl Filing {
    /// Whether records and headers that were made for `old` may go into these files.
    pub fn takes_records_of(&self, old: &Self) -> bool {
        self.format == old.format
            && self.may_add_bdf == old.may_add_bdf
            && self.range == old.range
            && self.anonymous == old.anonymous
    }
}

pub struct Settings {
    pub params: Params,
    pub filing: Filing,
    pub spec: Spec,
    pub shape: RecordShape,
    pub is_paced: bool,
    pub is_live: bool,
    pub statuses: Vec<Status>,
}

impl Settings {
    pub fn new(params: Params, spec: Spec, run: &Run) -> Result<Self> {
        let most = saltus_edf::limits::SIGNALS - 1;
        if spec.width() > most {
            let found = spec.width();
            return Err(
                Error::new(format!("needs at most {most} channels, not {found}")).at_input("in")
            );
        }
        let is_named_bdf = params.path.extension().is_some_and(|e| e.eq_ignore_ascii_case("bdf"));
        let format = match (params.format, is_named_bdf) {
            (Width::Edf, true) => {
                let cause = "cannot write EDF to a name that ends in `.bdf`: MNE would misread it";
                return Err(Error::new(cause).at_param("format"));
            }
            (Width::Bdf, _) | (_, true) => Format::Bdf,
            _ => Format::Edf,
        };
        let (steps, seconds) = (spec.rate.numerator(), spec.rate.denominator());
        let shape = RecordShape::strict(steps, seconds, spec.width());
        let shape = shape.unwrap_or_else(|| longest_shape(&spec));
        let statuses = spec.channels.iter().enumerate().filter_map(Status::of).collect();
        let (is_paced, is_live) = (run.is_paced() || run.live, run.live);
        let filing = Filing {
            path: params.path.to_path_buf(),
            format,
            may_add_bdf: format == Format::Edf
                && params.format == Width::Auto
                && params.range.is_none(),
            range: params.range,
            anonymous: params.anonymous,
        };
        Ok(Self { params, filing, spec, shape, is_paced, is_live, statuses })
    }

    /// What the format, or a well-known reader of it, cannot take.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        match self.spec.start.filter(|_| !self.filing.anonymous).map(DateTime::date) {
            Some(date) if date < UNKNOWN_START.date() => warnings.push(format!(
                "EDF cannot state the start date {date}, so the recording has only the time of day"
            )),
            Some(date) if date.year() > LAST_SHORT_YEAR => warnings.push(format!(
                "the start date {date} is written by EDF+'s rule for years after \
                 {LAST_SHORT_YEAR}, which pyedflib refuses; `anonymous` leaves the date out"
            )),
            _ => {}
        }
        let (channels, most) = (self.spec.width(), RecordShape::STRICT_BYTES);
        let format = if self.may_add_bdf() { Format::Bdf } else { self.filing.format };
        if self.shape.samples * channels * format.sample_bytes() > most {
            warnings.push(format!(
                "no record within EDF+'s {most} bytes can state this rate for {channels} channels, \
                 so records are larger, and a strict reader may refuse them"
            ));
        }
        if channels > PYEDFLIB_CHANNELS {
            warnings.push(format!(
                "pyedflib opens at most {PYEDFLIB_CHANNELS} channels, and the recording has \
                 {channels}"
            ));
        }
        warnings
    }

    pub fn status(&self, channel: usize) -> Option<&Status> {
        self.statuses.iter().find(|status| status.channel == channel)
    }

    /// Whether a channel's range does not depend on its values.
    pub fn is_fixed(&self, channel: usize) -> bool {
        self.filing.range.is_some() || self.status(channel).is_some()
    }

    /// Whether a 24-bit file may be written beside the 16-bit one.
    pub fn may_add_bdf(&self) -> bool {
        self.filing.may_add_bdf
    }

    /// The name of a file. MNE takes the sample width from the extension, so BDF is always `.bdf`.
    pub fn path(&self, folder: &Path, number: u32, format: Format) -> PathBuf {
        let path = &self.filing.path;
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        if number > 1 {
            name.push(format!("_{number:03}"));
        }
        let extension = match (format, path.extension()) {
            (Format::Bdf, own) => {
                own.filter(|e| e.eq_ignore_ascii_case("bdf")).or(Some("bdf".as_ref()))
            }
            (Format::Edf, own) => own,
        };
        if let Some(extension) = extension {
            name.push(".");
            name.push(extension);
        }
        folder.join(name)
    }

    /// The header of a file that begins with the step `first`.
    pub fn header(
        &self,
        first: u64,
        format: Format,
        calibrations: Vec<saltus_edf::Calibration>,
    ) -> Header {
        let signals =
            self.spec.channels.iter().zip(calibrations).map(|(channel, calibration)| Signal {
                label: channel.label.clone(),
                transducer: channel.transducer.clone(),
                unit: channel.unit.clone(),
                prefilter: channel.prefilter.clone(),
                calibration,
                samples_per_record: self.shape.samples,
            });
        let identity =
            |text: &String| if self.filing.anonymous { String::new() } else { text.clone() };
        Header {
            format,
            patient: identity(&self.spec.patient),
            recording: identity(&self.spec.recording),
            start: self.start_of(first),
            record_ns: if self.spec.channels.is_empty() { 0 } else { self.shape.duration_ns },
            signals: signals.collect(),
        }
    }

    pub fn start_of(&self, step: u64) -> Option<DateTime> {
        let offset = SignedDuration::from_nanos(self.spec.rate.time_of(step).0);
        let start = self.spec.start.unwrap_or(UNKNOWN_START).checked_add(offset).ok()?;
        let is_withheld = self.filing.anonymous || self.spec.start.is_none();
        Some(if is_withheld { UNKNOWN_START.date().to_datetime(start.time()) } else { start })
    }

    /// A length of signal by the file's clock, which differs if the header cannot state the rate.
    pub fn file_ns(&self, time: Time) -> i64 {
        let stated_hz = self.shape.samples as f64 * 1e9 / self.shape.duration_ns as f64;
        let drift = self.spec.rate.hz() / stated_hz - 1.0;
        time.0.saturating_add((time.0 as f64 * drift) as i64)
    }

    pub fn steps_in(&self, seconds: f64) -> u64 {
        self.spec.rate.steps_in(seconds) as u64
    }
}

/// Records of up to a second, whatever their size.
pub fn longest_shape(spec: &Spec) -> RecordShape {
    RecordShape::for_rate(spec.rate.numerator(), spec.rate.denominator(), spec.width())
}
