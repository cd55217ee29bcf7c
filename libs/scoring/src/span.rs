//! How long a recording is, and how much of its run counts.

use saltus_results::Coverage;

use crate::matching::{Rules, Seizure};
use crate::read::Labels;
use crate::watch::{Watch, WatchedTime};

/// Lengths that differ by less than this are the same recording's. A last record may be padded.
const SAME_LENGTH_S: f64 = 2.0;

pub struct Span<'a> {
    pub length_s: f64,
    /// What the report gives as its hours.
    pub counted_s: f64,
    pub detections: &'a [Seizure],
    /// How much of it could have raised a false alarm.
    watched_s: f64,
    coverage: Option<&'a Coverage>,
}

impl<'a> Span<'a> {
    pub fn of(
        truth: &Labels,
        run: Option<&'a Labels>,
        rules: &Rules,
        warnings: &mut Vec<String>,
    ) -> Result<Self, String> {
        let span = match run {
            Some(Labels { watch: Watch::NoDetector, .. }) => {
                Self::unwatched("the run had no seizure detector", truth, rules, warnings)
            }
            Some(run) => Self::with_run(truth, run, rules, warnings)?,
            None => Self::unwatched("there is no run", truth, rules, warnings),
        };
        if rules.szcore {
            for (what, seizures) in
                [("seizures", &truth.seizures[..]), ("detections", span.detections)]
            {
                let lost = seizures.iter().filter(|s| s.on_mask(span.length_s).is_none()).count();
                if lost > 0 {
                    warnings.push(format!("{what} that SzCORE's 1 Hz mask leaves out: {lost}"));
                }
            }
        }
        Ok(span)
    }

    /// `missed_s` has the onsets of the missed seizures.
    pub fn watched_time(&self, missed_s: &[f64]) -> WatchedTime {
        let is_unwatched = |onset_s: &&f64| match self.coverage {
            Some(coverage) => coverage.misses(**onset_s),
            None => self.watched_s <= 0.0,
        };
        let length_s = if self.length_s < f64::MAX { self.length_s } else { 0.0 };
        WatchedTime {
            watched_s: self.watched_s,
            unwatched_s: (length_s - self.watched_s).max(0.0),
            missed_unwatched: missed_s.iter().filter(is_unwatched).count(),
        }
    }

    fn unwatched(why: &str, truth: &Labels, rules: &Rules, warnings: &mut Vec<String>) -> Self {
        let (counted_s, hours) = match truth.span_s {
            Some(span_s) if rules.szcore => (span_s.floor(), "count as free of false alarms"),
            _ => (0.0, "do not count"),
        };
        warnings.push(format!("{why}, so its seizures count as missed and its hours {hours}"));
        let length_s = truth.span_s.unwrap_or(f64::MAX);
        Self { length_s, counted_s, detections: &[], watched_s: 0.0, coverage: None }
    }

    fn with_run(
        truth: &Labels,
        run: &'a Labels,
        rules: &Rules,
        warnings: &mut Vec<String>,
    ) -> Result<Self, String> {
        let (coverage, signal_s) = match &run.watch {
            Watch::Known { coverage, signal_s } => (Some(&**coverage), Some(*signal_s)),
            Watch::Unknown | Watch::NoDetector => (None, None),
        };
        if run.faults > 0 {
            let time = if coverage.is_some() { "" } else { ", whose time counts as watched" };
            warnings.push(format!("the run had faults{time}: {}", run.faults));
        }
        let run_s = run.span_s.or(coverage.map(|coverage| coverage.expected_s));
        let span_s = truth
            .span_s
            .or(run_s)
            .ok_or("neither side gives the recording's length; add a `recordingDuration` column")?;
        // The benchmark cuts its own tables off at the length that they state.
        let is_cut_off = rules.szcore && truth.stated_s.is_some();
        let is_late = |seizure: &&Seizure| seizure.onset_s > span_s + SAME_LENGTH_S;
        if let Some(Seizure { onset_s, .. }) = truth.seizures.iter().find(is_late)
            && !is_cut_off
        {
            return Err(format!(
                "a reference seizure at {onset_s} s lies past the end at {span_s} s"
            ));
        }
        let run_s = run_s.unwrap_or(span_s);
        let lengths = format!("the reference lasts {span_s} s and the run {run_s} s");
        let mut detections = &run.seizures[..];
        if is_cut_off && run.stated_s.is_some_and(|stated_s| stated_s.floor() != span_s.floor()) {
            warnings.push(format!("{lengths}, so SzCORE takes the run to have no detection"));
            detections = &[];
        } else if (run_s - span_s).abs() > SAME_LENGTH_S {
            warnings.push(lengths);
        }
        let recorded_s = (signal_s.unwrap_or(run_s) - truth.paused_s.max(run.paused_s)).max(0.0);
        let watched_s = coverage.map_or(recorded_s, |coverage| coverage.watched_s);
        let (length_s, counted_s) = match rules.szcore {
            true => (span_s.floor(), span_s.floor()),
            false => (span_s.max(run_s), recorded_s),
        };
        Ok(Self { length_s, counted_s, detections, watched_s, coverage })
    }
}
