//! A run's figures in Prometheus's text format.

use std::sync::atomic::Ordering;

use saltus_engine::{Latency, NodeStats, Status};
use saltus_results::{Coverage, Sight};
use saltus_sdk::Purpose;

use super::health::{is_mute, present};
use super::origin::names;
use super::watch::Watch;

type Sample = (String, f64);

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

fn quantiles(labels: &str, latency_us: &Latency) -> [Sample; 3] {
    [("0.5", latency_us.p50), ("0.99", latency_us.p99), ("1", latency_us.max)]
        .map(|(quantile, us)| (format!("{labels},quantile=\"{quantile}\""), us / 1e6))
}

pub(super) fn render(watch: &Watch) -> String {
    let stats = watch.handle.stats();
    let nodes = || stats.nodes.iter().filter(|(_, node)| node.status != Status::Removed);
    let only = |value: f64| vec![(String::new(), value)];
    let by_node = |figure: fn(&NodeStats) -> f64| -> Vec<Sample> {
        nodes().map(|(id, node)| (label("node", id), figure(node))).collect()
    };
    let times = |figure: fn(&NodeStats) -> &Latency| -> Vec<Sample> {
        nodes().flat_map(|(id, node)| quantiles(&label("node", id), figure(node))).collect()
    };
    let ends = |from: &str, to: &str| format!("{},{}", label("from", from), label("to", to));
    let drops = stats.edges.iter().map(|edge| {
        let ports = [label("from_port", &edge.from_port), label("to_port", &edge.to_port)];
        (format!("{},{}", ends(&edge.from, &edge.to), ports.join(",")), edge.dropped_samples as f64)
    });
    let is_there = |id: &str| nodes().any(|(other, _)| other == id);
    let paths = stats.paths.iter().filter(|path| is_there(&path.from) && is_there(&path.to));
    let paths = paths.flat_map(|p| quantiles(&ends(&p.from, &p.to), &p.latency_us));
    let counts = watch.ledger().counts.clone();
    let events = counts.iter().map(|(kind, count)| (label("kind", kind), *count as f64));
    let is_healthy = watch.health(&stats).is_good();
    let name = |patient: &Coverage| names([&patient.patient]).concat();
    let by_patient = |figure: &dyn Fn(&Coverage) -> f64| -> Vec<Sample> {
        present(&stats).map(|patient| (label("patient", &name(patient)), figure(patient))).collect()
    };
    let is_in = |state: Sight| by_patient(&|patient| (patient.state == state).into());
    let alarms = watch.ongoing(|event, _| event.is_alarm());
    let alarms_of = |patient: &Coverage| {
        alarms.iter().filter(|whose| whose.is_empty() || whose.contains(&name(patient))).count()
    };
    let prompts = nodes().filter(|(_, node)| node.purpose == Some(Purpose::Prompt));
    let sound = prompts.map(|(id, node)| (label("node", id), (!is_mute(node)).into()));

    let mut text = String::new();
    let mut add = |name: &str, kind: &str, help: &str, samples: Vec<Sample>| {
        text += &format!("# HELP saltus_{name} {help}\n# TYPE saltus_{name} {kind}\n");
        for (labels, value) in samples {
            let labels = if labels.is_empty() { labels } else { format!("{{{labels}}}") };
            text += &format!("saltus_{name}{labels} {value}\n");
        }
    };
    add("healthy", "gauge", "1 if /healthz finds nothing wrong.", only(is_healthy.into()));
    add("signal_seconds_total", "counter", "Signal so far.", only(stats.signal_s));
    add("viewers", "gauge", "Open pages.", only(watch.viewers.load(Ordering::Relaxed) as f64));
    add("patient_watched", "gauge", "1 while watched.", is_in(Sight::Watched));
    add("patient_starting", "gauge", "1 during the first window.", is_in(Sight::Starting));
    add("patient_watched_seconds", "gauge", "Signal watched.", by_patient(&|p| p.watched_s));
    add("patient_expected_seconds", "gauge", "Signal to watch.", by_patient(&|p| p.expected_s));
    add("patient_alarms", "gauge", "Alarms going on.", by_patient(&|p| alarms_of(p) as f64));
    add("sound_up", "gauge", "0 if a prompt's sound device is dead.", sound.collect());
    add("events_total", "counter", "Events that have begun.", events.collect());
    add("node_up", "gauge", "1 without a fault.", by_node(|n| (n.status == Status::Ok).into()));
    add("node_calls_total", "counter", "Blocks processed.", by_node(|n| n.calls as f64));
    add("node_restarts_total", "counter", "Restarts.", by_node(|n| n.restarts.into()));
    add("node_reloads_total", "counter", "Reloads.", by_node(|n| n.reloads.into()));
    add("node_delay_seconds", "gauge", "The method's declared delay.", by_node(|n| n.delay_s));
    add("node_queue_seconds", "summary", "Wait before a call.", times(|n| &n.queue_us));
    add("node_compute_seconds", "summary", "Length of a call.", times(|n| &n.compute_us));
    add("edge_dropped_samples_total", "counter", "Dropped for a slow node.", drops.collect());
    add("path_latency_seconds", "summary", "From a source to a last node.", paths.collect());
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_label_cannot_start_a_line_of_its_own() {
        assert_eq!(super::label("kind", "a\"} 1\nb\\"), r#"kind="a\"} 1\nb\\""#);
    }
}
