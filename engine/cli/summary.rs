//! What the terminal shows during a run and at its end.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use indicatif::ProgressBar;
use saltus_engine::{Handle, Message, Receiver, Stats};
use saltus_monitor::Repeats;
use saltus_results::{Coverage, Sight, patient_name};
use saltus_sdk::{Event, Phase};

use crate::console::{one_line, progress_bar};

/// At full speed only this many events of a kind are shown. The log has them all.
const SHOWN_PER_KIND: usize = 20;
/// The fields that the engine adds to an event.
const FACTS: [&str; 3] = ["patient", "alarm", "seizure"];

/// How many events of each kind a run has had.
pub type Counts = BTreeMap<String, usize>;

fn describe(event: &Event) -> String {
    let (onset, decided) = (event.onset.seconds(), event.decided_at.seconds());
    let mut parts = Vec::new();
    parts.extend(event.fields.get("patient").map(|own| format!("patient {}", patient_name(own))));
    match (event.phase, event.text("text")) {
        (Phase::Ended, _) => {
            parts.push(format!("`{}`: ended after {:.2} s", event.node, event.duration.seconds()))
        }
        (_, Some(text)) => parts.push(text.into()),
        (phase, None) => {
            parts.extend(
                (phase == Phase::Complete && event.duration.0 > 0)
                    .then(|| format!("{:.2} s long", event.duration.seconds())),
            );
            parts.extend((decided > onset).then(|| format!("decided at {decided:.2} s")));
            parts.extend(event.confidence.map(|confidence| format!("confidence {confidence:.2}")));
            let own = event.fields.iter().filter(|(name, _)| !FACTS.contains(&name.as_str()));
            parts.extend(own.map(|(name, value)| format!("{name} {value}")));
        }
    }
    let time = if event.phase == Phase::Ended { event.end().seconds() } else { onset };
    one_line(&format!("{time:>10.2} s  {:<9} {}", event.kind, parts.join(", ")))
}

/// Shows messages and progress until the run has ended.
pub fn follow(handle: &Handle, messages: &Receiver<Message>) -> Counts {
    let plan = handle.plan();
    let bar =
        plan.duration().filter(|_| !plan.run.live).map_or_else(ProgressBar::hidden, |length| {
            progress_bar(length.seconds() as u64, "{wide_bar} {pos}/{len} s of signal, {eta} left")
        });
    let mut counts = Counts::new();
    let mut repeats = Repeats::default();
    let redraw = if bar.is_hidden() { Duration::MAX } else { Duration::from_millis(200) };
    loop {
        match messages.recv_timeout(redraw) {
            Ok(Message::Event(event)) if repeats.is_new(&event) => {
                let count = counts.entry(event.kind.clone()).or_default();
                *count += usize::from(event.is_first());
                let is_trouble = event.kind == "fault" || event.text("status") == Some("refused");
                if is_trouble && !event.fields.contains_key("unresolved") {
                    bar.suspend(|| complain!("{}", describe(&event)));
                } else if !is_trouble && (plan.run.is_paced() || *count <= SHOWN_PER_KIND) {
                    bar.suspend(|| say!("{}", describe(&event)));
                }
            }
            Ok(Message::Warning(node, text)) => bar.suspend(|| warn(&node, &text)),
            Err(error) if error.is_disconnected() => break,
            Ok(_) | Err(_) => {}
        }
        bar.set_position(handle.position().seconds() as u64);
    }
    bar.finish_and_clear();
    counts
}

pub fn warn(node: &str, text: &str) {
    match node {
        "" => complain!("warning: {}", one_line(text)),
        node => complain!("warning: node `{node}`: {}", one_line(text)),
    }
}

/// How much of a patient's signal was watched, and why not the rest.
pub fn describe_coverage(coverage: &Coverage) -> String {
    let whose = match &coverage.patient {
        serde_json::Value::Null => "coverage".into(),
        patient => format!("patient {}", patient_name(patient)),
    };
    one_line(&match coverage.state {
        Sight::NoDetector => format!("{whose}: not watched, since there was no detector"),
        _ => format!("{whose}: {coverage}"),
    })
}

/// Shows the latency table, the events by kind, the coverage, and where the results are.
pub fn conclude(stats: &Stats, counts: &Counts, out_dir: &Path) {
    say!("\n{}", stats.table());
    for (id, node) in stats.nodes.iter().filter(|(_, node)| !node.report.is_empty()) {
        let figures: Vec<_> =
            node.report.iter().map(|(name, value)| format!("{name} {value}")).collect();
        say!("{id}: {}", figures.join(", "));
    }
    let (signal, wall) = (stats.signal_s, stats.wall_s);
    say!("{signal:.1} s of signal in {wall:.2} s ({:.1} times real time)", signal / wall.max(1e-9));
    let kinds: Vec<_> =
        counts.iter().map(|(kind, count)| format!("{count} {}", one_line(kind))).collect();
    say!("events: {}", if kinds.is_empty() { "none".into() } else { kinds.join(", ") });
    stats.patients.iter().for_each(|patient| say!("{}", describe_coverage(patient)));
    let listing = out_dir.read_dir().into_iter().flatten().flatten();
    let mut files: Vec<_> = listing.map(|file| file.path()).filter(|path| path.is_file()).collect();
    files.sort();
    files.iter().for_each(|file| say!("wrote {}", file.display()));
}
