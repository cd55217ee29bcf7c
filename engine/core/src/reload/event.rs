//! The `reload` events, which let anyone tell later which detector made which decision.

use std::path::Path;
use std::sync::Arc;

use saltus_sdk::{Event, Time};

use crate::runtime::events::label;
use crate::runtime::node::{SwapOutcome, SwapReport};
use crate::{Plan, PlannedNode};

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

fn reload(node: &str, at: Time, changed: &str, hashes: (Option<&str>, Option<&str>)) -> Event {
    let mut event = Event::new("reload", at).with("changed", changed);
    event.node = node.into();
    event.at = at;
    event.decided_at = at;
    event.with("old_hash", hashes.0).with("new_hash", hashes.1)
}

/// The start of both hashes, for an annotation.
fn hashes_in_brief(event: &Event) -> String {
    let brief = |name| event.text(name).map_or("none", |hash| &hash[..hash.len().min(12)]);
    format!("[{} -> {}]", brief("old_hash"), brief("new_hash"))
}

fn with_text(event: Event, text: &str) -> Event {
    let text = format!("{text} {}", hashes_in_brief(&event));
    event.with("text", text)
}

/// The events of one reload, which takes the run from one plan to another.
#[derive(Clone, Copy)]
pub(super) struct Reload<'a> {
    pub old: &'a Plan,
    pub new: &'a Plan,
    pub at: Time,
}

impl Reload<'_> {
    fn of_graph(self, node: &PlannedNode) -> Event {
        reload(&node.id, self.at, "the graph", (Some(&self.old.hash), Some(&self.new.hash)))
    }

    /// The events for the nodes that no instance is swapped in: those that are removed, those that
    /// only hear other events, and those that are added. Each comes with its node.
    pub fn without_swap(self) -> Vec<(Event, Arc<PlannedNode>)> {
        let listed = |node: &PlannedNode| node.journal.clone().filter(|journal| journal.is_listed);
        let hears_others = |new: &&Arc<PlannedNode>| {
            self.old
                .node(&new.id)
                .is_some_and(|old| listed(old) != listed(new) && new.is_same_as(old))
        };
        let removed = self.old.nodes.iter().filter(|node| self.new.node(&node.id).is_none());
        let added = self.new.nodes.iter().filter(|node| self.old.node(&node.id).is_none());
        let changes = (removed.map(|node| (node, "removed", "removed")))
            .chain(
                self.new
                    .nodes
                    .iter()
                    .filter(hears_others)
                    .map(|node| (node, "swapped", "now hears other events")),
            )
            .chain(added.map(|node| (node, "added", "added")));
        let event = |(node, status, what): (&Arc<PlannedNode>, &str, &str)| {
            let mut event = self.of_graph(node).with("status", status);
            if status == "swapped" {
                event = event.with("state", "carried");
            }
            let mut event =
                with_type(with_text(event, &format!("node `{}` {what}", node.id)), node);
            label(&mut event, &node.tags, &node.lineage);
            (event, node.clone())
        };
        changes.map(event).collect()
    }

    /// Makes the event for a replacement, once its outcome is known.
    pub fn report(self, old: &PlannedNode, new: &PlannedNode) -> SwapReport {
        let mut files = old.reads.iter().zip(&new.reads);
        let event = if old.info.name != new.info.name {
            self.of_graph(new).with("old_type", &*old.info.name)
        } else if old.library.hash != new.library.hash {
            let name = new.library.path.as_deref().map_or("its plugin".into(), name_of);
            reload(&new.id, self.at, &name, (Some(&old.library.hash), Some(&new.library.hash)))
        } else if let Some((was, is)) = files.find(|(old, new)| old.hash != new.hash) {
            reload(&new.id, self.at, &name_of(&is.path), (Some(&was.hash), Some(&is.hash)))
        } else {
            self.of_graph(new)
        };
        let event = with_type(event, new);
        Box::new(move |outcome, at| with_outcome(event, outcome, at))
    }
}

fn with_type(event: Event, node: &PlannedNode) -> Event {
    event.with("type", &*node.info.name).with("plugin_hash", &*node.library.hash)
}

fn with_outcome(mut event: Event, outcome: SwapOutcome, at: Time) -> Event {
    event.onset = at;
    event.at = at;
    event.decided_at = at;
    let (id, what) = (event.node.clone(), event.text("changed").unwrap_or_default().to_owned());
    let reloaded = format!("node `{id}` reloaded for a change of {what}");
    let swapped = |state: &str| event.clone().with("status", "swapped").with("state", state);
    match outcome {
        SwapOutcome::Carried => {
            with_text(swapped("carried"), &format!("{reloaded}; its state is carried over"))
        }
        SwapOutcome::Fresh(reason) => {
            let text = format!("{reloaded}; it starts fresh, because {reason}");
            with_text(swapped("fresh"), &text).with("cause", reason)
        }
        SwapOutcome::Hung => {
            let text = format!("node `{id}` hung while it was reloaded");
            with_text(swapped("fresh"), &text).with("cause", "it hung")
        }
        SwapOutcome::Refused(error) => {
            let text = format!("reload of {what} refused: {}", error.about(&id));
            with_text(event.with("status", "refused").with("cause", error.message), &text)
        }
    }
}

/// The event for a good save after a refusal, which brings the files back to what is running.
pub(super) fn restoration(file: &Path, hash: Option<&str>, at: Time) -> Event {
    let name = name_of(file);
    let event = reload("engine", at, &name, (hash, hash)).with("status", "unchanged");
    with_text(event, &format!("{name} is accepted again, and changes no node"))
}

/// The event for a change that was refused while the run goes on.
pub(super) fn refusal(
    file: &Path,
    hashes: (Option<&str>, Option<&str>),
    cause: &str,
    at: Time,
) -> Event {
    let name = name_of(file);
    let event = reload("engine", at, &name, hashes).with("status", "refused").with("cause", cause);
    with_text(event, &format!("reload of {name} refused: {cause}"))
}
