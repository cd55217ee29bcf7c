//! `saltus score`: detections against a reference.

use std::path::PathBuf;

use saltus_scoring::{Figures, Report, Rules, Selection};

use crate::console::one_line;
use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
pub struct Score {
    /// The true seizures: a SzCORE or BIDS table, an annotated EDF+ file, or a folder of them
    #[arg(long, value_name = "PATH")]
    reference: PathBuf,
    /// The detections: a run's folder, its events.tsv or events.jsonl, or a folder of runs
    #[arg(long, value_name = "PATH")]
    detected: PathBuf,
    /// Use the SzCORE benchmark's rules: 30 s before, 60 s after, merge under 90 s, split over 300 s
    #[arg(long, conflicts_with_all = ["before", "after", "merge"])]
    szcore: bool,
    /// How long before a seizure's onset a detection counts
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value_t = Rules::BRIEF.before_s)]
    before: f64,
    /// How long after a seizure's end a detection counts
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value_t = Rules::BRIEF.after_s)]
    after: f64,
    /// Events closer together than this are one
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value_t = Rules::BRIEF.merge_s)]
    merge: f64,
    /// Take labels that contain this text as seizures, instead of the usual words; may be repeated
    #[arg(long, value_name = "TEXT")]
    label: Vec<String>,
    /// Score one patient of a ward's run
    #[arg(long, value_name = "N")]
    patient: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    let is_usable = |seconds: &f64| (0.0..=86_400.0).contains(seconds);
    text.parse().ok().filter(is_usable).ok_or("expected seconds from 0 to 86400")
}

impl Score {
    pub fn run(self) -> Outcome {
        let brief = Rules {
            before_s: self.before,
            after_s: self.after,
            merge_s: self.merge,
            ..Rules::BRIEF
        };
        let rules = if self.szcore { Rules::SZCORE } else { brief };
        let selection = Selection { labels: self.label, patient: self.patient };
        let report = saltus_scoring::score(&self.reference, &self.detected, rules, &selection)
            .map_err(Failure::Failed)?;
        report.warnings.iter().for_each(|warning| complain!("warning: {}", one_line(warning)));
        if self.json {
            say!("{:#}", serde_json::json!(report));
        } else {
            describe(&report);
        }
        Ok(())
    }
}

fn describe(report: &Report) {
    let row = |name: &str, figures: &Figures| {
        let Figures { hours, true_positives, false_negatives, false_positives, .. } = figures;
        say!("{hours:8.3} {true_positives:6} {false_negatives:7} {false_positives:6}  {name}")
    };
    say!("   hours  found  missed  false  recording");
    for recording in &report.recordings {
        row(&one_line(&recording.name), &recording.figures);
    }
    let total = &report.total;
    if report.recordings.len() > 1 {
        row(&format!("all {}", report.recordings.len()), total);
    }
    say!("");
    for (name, value, interval) in [
        ("sensitivity", total.sensitivity, total.sensitivity_ci95),
        ("precision", total.precision, total.precision_ci95),
        ("F1", total.f1, None),
        ("false alarms an hour", total.false_alarms_per_hour, total.false_alarms_per_hour_ci95),
    ] {
        let value = value.map_or("n/a".into(), |value| format!("{value:.3}"));
        let interval =
            interval.map(|[low, high]| format!("  (95% interval {low:.3} to {high:.3})"));
        say!("{name:22}{value}{}", interval.unwrap_or_default());
    }
    let delay = total.delay_s.as_ref().map_or("n/a".into(), |delay| {
        format!("{:.2} s at the median, from {:.2} to {:.2} s", delay.median, delay.min, delay.max)
    });
    say!("{:22}{delay}", "onset to decision");
    let Rules { before_s, after_s, merge_s, split_s, .. } = report.rules;
    let split = split_s.map(|split_s| format!(", split over {split_s} s")).unwrap_or_default();
    say!("{:22}{before_s} s before, {after_s} s after, merged under {merge_s} s{split}", "rules");
}
