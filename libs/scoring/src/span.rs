//! How long a recording is, and how much of its run counts.

use crate::matching::{Rules, Seizure};
use crate::read::Labels;

/// Lengths that differ by less than this are the same recording's. A last record may be padded.
const SAME_LENGTH_S: f64 = 2.0;

pub struct Span<'a> {
    pub length_s: f64,
    /// How much of it could have raised a false alarm.
    pub watched_s: f64,
    pub detections: &'a [Seizure],
}

impl<'a> Span<'a> {
    pub fn of(
        truth: &Labels,
        run: Option<&'a Labels>,
        rules: &Rules,
        warnings: &mut Vec<String>,
    ) -> Result<Self, String> {
        let span = match run {
            Some(run) => Self::with_run(truth, run, rules, warnings)?,
            None => Self::without_run(truth, rules, warnings),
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

    fn without_run(truth: &Labels, rules: &Rules, warnings: &mut Vec<String>) -> Self {
        let (watched_s, hours) = match truth.span_s {
            Some(span_s) if rules.szcore => (span_s.floor(), "count as free of false alarms"),
            _ => (0.0, "do not count"),
        };
        warnings.push(format!(
            "there is no run, so its seizures count as missed and its hours {hours}"
        ));
        Self { length_s: truth.span_s.unwrap_or(f64::MAX), watched_s, detections: &[] }
    }

    fn with_run(
        truth: &Labels,
        run: &'a Labels,
        rules: &Rules,
        warnings: &mut Vec<String>,
    ) -> Result<Self, String> {
        if run.faults > 0 {
            let faults = run.faults;
            warnings.push(format!("the run had faults, whose time counts as watched: {faults}"));
        }
        let span_s = truth
            .span_s
            .or(run.span_s)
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
        let run_s = run.span_s.unwrap_or(span_s);
        let lengths = format!("the reference lasts {span_s} s and the run {run_s} s");
        let mut detections = &run.seizures[..];
        if is_cut_off && run.stated_s.is_some_and(|stated_s| stated_s.floor() != span_s.floor()) {
            warnings.push(format!("{lengths}, so SzCORE takes the run to have no detection"));
            detections = &[];
        } else if (run_s - span_s).abs() > SAME_LENGTH_S {
            warnings.push(lengths);
        }
        Ok(if rules.szcore {
            Self { length_s: span_s.floor(), watched_s: span_s.floor(), detections }
        } else {
            let watched_s = (run_s - truth.paused_s.max(run.paused_s)).max(0.0);
            Self { length_s: span_s.max(run_s), watched_s, detections }
        })
    }
}
