//! `saltus inspect`: what is in a recording, and what is wrong with it.

use std::path::PathBuf;

use saltus_files::summary::Summary;
use saltus_files::text::Hints;

use crate::console::one_line;
use crate::failure::{Failure, Outcome};

/// A longer list is cut short on the terminal. `--json` has all of it.
const LISTED: usize = 20;

#[derive(clap::Args)]
pub struct Inspect {
    /// An EDF, BDF or text recording
    file: PathBuf,
    /// The sampling rate of a text recording that does not state it
    #[arg(long, value_name = "HZ")]
    rate_hz: Option<f64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub fn run(self) -> Outcome {
        let hints = Hints { rate_hz: self.rate_hz, delimiter: None };
        let summary =
            Summary::of(&self.file, hints).map_err(|error| Failure::Failed(error.to_string()))?;
        if self.json {
            say!("{:#}", serde_json::json!(summary));
        } else {
            describe(&summary);
        }
        Ok(())
    }
}

fn describe(summary: &Summary) {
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
