//! `saltus inspect`: what is in a recording, and what is wrong with it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use saltus_files::summary::Inspection;
use saltus_files::text::Hints;

use crate::console::one_line;
use crate::failure::{Failure, Outcome};

/// A longer list is cut short on the terminal. `--json` has all of it.
const LISTED: usize = 20;

#[derive(clap::Args)]
pub struct Inspect {
    /// An EDF, BDF, BrainVision, XDF or text recording
    file: PathBuf,
    /// The sampling rate of a text recording that does not state it, or of an XDF stream
    #[arg(long, value_name = "HZ")]
    rate_hz: Option<f64>,
    /// The name, id or type of the XDF stream to read
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub fn run(self) -> Outcome {
        let hints = Hints { rate_hz: self.rate_hz, delimiter: None };
        let inspection = Inspection::of(&self.file, hints, self.stream.as_deref())
            .map_err(|error| Failure::Failed(error.to_string()))?;
        if self.json {
            say!("{:#}", serde_json::json!(inspection));
        } else {
            describe(&inspection);
        }
        Ok(())
    }
}

fn describe(inspection: &Inspection) {
    let summary = &inspection.summary;
    say!("format    {}", summary.format);
    say!("start     {}", summary.start.as_deref().unwrap_or("unknown"));
    say!("duration  {} s", number(summary.duration_s));
    if summary.span_s != summary.duration_s {
        say!("span      {} s, in {} stretches", number(summary.span_s), summary.segments.len());
    }

    let labels: Vec<_> = summary.signals.iter().map(|signal| one_line(&signal.label)).collect();
    let width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0).clamp(6, 40);
    let row = |label: &str, unit: &str, numbers: [&str; 4]| {
        format!("{label:width$}  {unit:8}{}", numbers.map(|cell| format!(" {cell:>12}")).concat())
    };
    if !labels.is_empty() {
        say!("\n{}", row("signal", "unit", ["rate, Hz", "samples", "mean", "std"]));
    }
    for (signal, label) in summary.signals.iter().zip(&labels) {
        let [rate, mean, std] = [signal.rate_hz, signal.mean, signal.std].map(number);
        let samples = signal.samples.to_string();
        say!("{}", row(label, &one_line(&signal.unit), [&rate, &samples, &mean, &std]));
    }

    describe_selection(inspection);
    let streams = inspection.streams.iter().map(|stream| {
        let (name, content) = (one_line(&stream.name), one_line(&stream.content));
        format!(
            "{:>12}  {name}: {content}, {} channels, {} Hz, {} samples",
            stream.id, stream.channels, stream.rate_hz, stream.samples
        )
    });
    list("streams", streams);

    let annotations = summary.annotations.iter().map(|annotation| {
        let length = annotation.duration.map(|s| format!("for {} s", number(Some(s))));
        let text: String = one_line(&annotation.text).chars().take(80).collect();
        format!("{:>12} s  {:16} {text}", number(annotation.onset), length.unwrap_or_default())
    });
    list("annotations", annotations);
    let triggers =
        summary.triggers.iter().map(|t| format!("{:>12} s  {}", number(Some(t.onset)), t.code));
    list("trigger changes", triggers);
    list("warnings", summary.warnings.iter().map(|text| format!("  {}", one_line(text))));
}

/// Which channels a detector would watch, and the others by their reasons.
fn describe_selection(inspection: &Inspection) {
    let watched = inspection.watched.join(", ");
    say!("\nwatched   {}", if watched.is_empty() { "none".into() } else { one_line(&watched) });
    let mut by_reason = BTreeMap::<_, Vec<_>>::new();
    for signal in &inspection.left_out {
        by_reason.entry(signal.why).or_default().push(signal.label.as_str());
    }
    for (why, labels) in by_reason {
        say!("left out  {why}: {}", one_line(&labels.join(", ")));
    }
}

fn list(title: &str, lines: impl ExactSizeIterator<Item = String>) {
    let count = lines.len();
    if count > 0 {
        say!("\n{title}: {count}");
    }
    lines.take(LISTED).for_each(|line| say!("{line}"));
    if count > LISTED {
        say!("  and {} more; see --json", count - LISTED);
    }
}

/// Four decimals at most, and an exponent for values that those would hide.
fn number(value: Option<f64>) -> String {
    match value {
        None => "?".into(),
        Some(value) if value != 0.0 && !(1e-3..1e9).contains(&value.abs()) => {
            format!("{value:.3e}")
        }
        Some(value) => ((value * 1e4).round() / 1e4).to_string(),
    }
}
