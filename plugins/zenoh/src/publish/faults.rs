//! The faults that a stream's subscribers must hear of.

use saltus_sdk::{Event, OpenEvents};
use serde::{Deserialize, Serialize};

/// Only faults on the way to the publisher count. Were all passed on, two machines that subscribe
/// to each other would keep each other's fault alive for ever.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UpstreamFaults(OpenEvents);

impl UpstreamFaults {
    /// Every fault of the `named` nodes counts. Of the others, the engine tells whom their
    /// failure affects.
    pub fn note(&mut self, mut event: Event, publisher: &str, named: &[&str]) {
        let affected = event.fields.get("affected").and_then(|nodes| nodes.as_array());
        let is_upstream = named.contains(&event.node.as_str())
            || affected.is_some_and(|nodes| nodes.iter().any(|node| node == publisher));
        if event.kind == "fault" && is_upstream {
            self.0.note(&mut event);
        }
    }

    /// Empty if there is none.
    pub fn text(&self) -> String {
        let told = |fault: &Event| match fault.text("cause") {
            Some(cause) => format!("node `{}`: {cause}", fault.node),
            None => fault.text("text").unwrap_or("a fault").into(),
        };
        self.0.iter().map(told).collect::<Vec<_>>().join("; ")
    }
}

#[cfg(test)]
mod tests {
    use saltus_sdk::Time;

    use super::*;

    #[test]
    fn a_fault_is_told_while_it_lasts_and_only_if_it_is_upstream() {
        let fault = |node: &str, affected: &[&str]| {
            let mut fault = Event::new("fault", Time::ZERO).with("affected", affected.to_vec());
            fault.node = node.into();
            fault.with("cause", "broke").began()
        };
        let mut faults = UpstreamFaults::default();
        for event in [fault("eeg", &[]), fault("cnn", &["vote", "send"]), fault("disk", &["x"])] {
            faults.note(event, "send", &["eeg"]);
        }
        assert_eq!(faults.text(), "node `eeg`: broke; node `cnn`: broke");
        faults.note(fault("eeg", &[]).ended(Time(1)), "send", &["eeg"]);
        assert_eq!(faults.text(), "node `cnn`: broke");
    }
}
