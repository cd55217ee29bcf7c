//! `saltus score`: detections against a reference.

use std::path::PathBuf;

use saltus_scoring::{
    Benchmark, Clock, Decimal, Evaluation, Figures, Options, Rules, Selection, WatchedTime,
};

use crate::console::one_line;
use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
pub struct Score {
    /// The true seizures: an events table, a summary, an annotated recording, or a folder of them
    #[arg(long, value_name = "PATH")]
    reference: PathBuf,
    /// The detections: a run's folder, its events.tsv or events.jsonl, or a folder of runs
    #[arg(long, value_name = "PATH")]
    detected: PathBuf,
    /// Score as the SzCORE benchmark does: whole seconds, 30 s before, 60 s after, mean by subject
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
    /// The decimal mark of a table where 1,250 or 1.250 could mean two things
    #[arg(long, value_name = "point|comma")]
    decimal: Option<Decimal>,
    /// The first sample's time, for a table of clock times; 00:00:00 if they count from it
    #[arg(long, value_name = "TIME")]
    start: Option<Clock>,
    /// Take a table's rows that have no label as seizures
    #[arg(long)]
    unlabelled: bool,
    /// The name of the signal that was run, where an XDF reference has several
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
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
        let mut options = Options::from(Selection { labels: self.label, patient: self.patient });
        options.decimal = self.decimal;
        options.stream = self.stream;
        options.start = self.start;
        options.unlabelled = self.unlabelled;
        let evaluation = saltus_scoring::evaluate(&self.reference, &self.detected, rules, &options)
            .map_err(Failure::Failed)?;
        let report = &evaluation.report;
        report.warnings.iter().for_each(|warning| complain!("warning: {}", one_line(warning)));
        if self.json {
            say!("{:#}", serde_json::json!(evaluation));
        } else {
            describe(&evaluation);
        }
        Ok(())
    }
}

fn describe(evaluation: &Evaluation) {
    let report = &evaluation.report;
    describe_counts(evaluation);
    say!("");
    match evaluation.szcore.as_ref().filter(|benchmark| benchmark.subjects > 1) {
        Some(benchmark) => describe_means(benchmark),
        None => describe_pooled(&report.total),
    }
    let delay = report.total.delay_s.as_ref().map_or("n/a".into(), |delay| {
        format!("{:.2} s at the median, from {:.2} to {:.2} s", delay.median, delay.min, delay.max)
    });
    say!("{:22}{delay}", "onset to decision");
    describe_coverage(&evaluation.coverage.total, &report.rules);
    let Rules { before_s, after_s, merge_s, split_s, .. } = report.rules;
    let split = split_s.map(|split_s| format!(", split over {split_s} s")).unwrap_or_default();
    say!("{:22}{before_s} s before, {after_s} s after, merged under {merge_s} s{split}", "rules");
}

fn describe_counts(Evaluation { report, coverage, .. }: &Evaluation) {
    let row = |name: &str, figures: &Figures, time: &WatchedTime| {
        let Figures { hours, true_positives, false_negatives, false_positives, .. } = figures;
        let counts = format!("{true_positives:6} {false_negatives:7} {false_positives:6}");
        say!("{hours:8.3} {:8.3} {counts}  {name}", time.watched_s / 3600.0)
    };
    say!("   hours  watched  found  missed  false  recording");
    for (recording, time) in report.recordings.iter().zip(&coverage.recordings) {
        row(&one_line(&recording.name), &recording.figures, time);
    }
    if report.recordings.len() > 1 {
        row(&format!("all {}", report.recordings.len()), &report.total, &coverage.total);
    }
}

fn describe_coverage(time: &WatchedTime, rules: &Rules) {
    let WatchedTime { watched_s, unwatched_s, missed_unwatched, .. } = time;
    let missed =
        (*missed_unwatched > 0).then(|| format!(", with {missed_unwatched} of the missed"));
    let rates = if rules.szcore { "SzCORE's rates count it" } else { "rates leave it out" };
    let all_s = watched_s + unwatched_s;
    let missed = missed.unwrap_or_default();
    say!("{:22}{unwatched_s:.1} s of {all_s:.1} s{missed}; {rates}", "unwatched");
}

fn describe_pooled(total: &Figures) {
    for (name, value, interval) in [
        ("sensitivity", total.sensitivity, total.sensitivity_ci95),
        ("precision", total.precision, total.precision_ci95),
        ("F1", total.f1, None),
        ("false alarms an hour", total.false_alarms_per_hour, total.false_alarms_per_hour_ci95),
    ] {
        let interval = interval.map(|[low, high]| format!("95% interval {low:.3} to {high:.3}"));
        describe_figure(name, value, interval);
    }
}

fn describe_means(benchmark: &Benchmark) {
    let means = &benchmark.event_results;
    say!("mean over {} subjects", benchmark.subjects);
    for (name, mean, deviation) in [
        ("sensitivity", means.sensitivity, means.sensitivity_std),
        ("precision", means.precision, means.precision_std),
        ("F1", means.f1, means.f1_std),
        ("false alarms a day", means.false_per_day, means.false_per_day_std),
    ] {
        describe_figure(name, mean, deviation.map(|sd| format!("standard deviation {sd:.3}")));
    }
}

fn describe_figure(name: &str, value: Option<f64>, spread: Option<String>) {
    let value = value.map_or("n/a".into(), |value| format!("{value:.3}"));
    let spread = spread.map(|spread| format!("  ({spread})")).unwrap_or_default();
    say!("{name:22}{value}{spread}");
}
