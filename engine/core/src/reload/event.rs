//! The `reload` events, which let anyone tell later which detector made which decision.

use std::path::Path;

use saltus_sdk::{Event, Time};

use crate::{Plan, PlannedNode};

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

fn reload(node: &str, at: Time, changed: &str, hashes: (Option<&str>, Option<&str>)) -> Event {
    let mut event = Event::new("reload", at).with("changed", changed);
    (event.node, event.at, event.decided_at) = (node.into(), at, at);
    event.with("old_hash", hashes.0).with("new_hash", hashes.1)
}

/// The start of both hashes, for an annotation.
pub(crate) fn hashes_in_brief(event: &Event) -> String {
    let brief = |name| event.text(name).map_or("none", |hash| &hash[..hash.len().min(12)]);
    format!("[{} -> {}]", brief("old_hash"), brief("new_hash"))
}

fn with_text(event: Event, text: &str) -> Event {
    let text = format!("{text} {}", hashes_in_brief(&event));
    event.with("text", text)
}

/// The event for a node that is added, removed or changed. The switch adds a change's outcome.
pub(super) fn for_node(
    nodes: (Option<&PlannedNode>, Option<&PlannedNode>),
    plans: (&Plan, &Plan),
    at: Time,
) -> Event {
    let Some(node) = nodes.1.or(nodes.0) else { return Event::new("reload", at) };
    let of_graph = || reload(&node.id, at, "the graph", (Some(&plans.0.hash), Some(&plans.1.hash)));
    let mut event = match nodes {
        (Some(old), Some(new)) => {
            let mut files = old.reads.iter().zip(&new.reads);
            if new.is_same_as(old) && old.journal != new.journal {
                let text = format!("node `{}` now hears other events", node.id);
                with_text(of_graph().with("status", "swapped").with("state", "carried"), &text)
            } else if old.info.name != new.info.name {
                of_graph().with("old_type", &*old.info.name)
            } else if old.library.hash != new.library.hash {
                let name = new.library.path.as_deref().map_or("its plugin".into(), name_of);
                reload(&node.id, at, &name, (Some(&old.library.hash), Some(&new.library.hash)))
            } else if let Some((old, new)) = files.find(|(old, new)| old.hash != new.hash) {
                reload(&node.id, at, &name_of(&new.path), (Some(&old.hash), Some(&new.hash)))
            } else {
                of_graph()
            }
        }
        (_, new) => {
            let status = if new.is_some() { "added" } else { "removed" };
            with_text(of_graph().with("status", status), &format!("node `{}` {status}", node.id))
        }
    };
    event.fields.extend(node.tags.clone());
    event.with("type", &*node.info.name).with("plugin_hash", &*node.library.hash)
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
