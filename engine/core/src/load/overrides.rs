//! `--set NODE.PARAM=VALUE`, which changes a parameter that the graph has no var for.

use super::{FlatNode, Yaml};
use crate::{Problem, Problems};

/// `name` is `ID.PARAM` for one node, or else `TYPE.PARAM` for every node of a type.
pub(super) fn set_param(nodes: &mut [FlatNode], name: &str, text: &str, problems: &mut Problems) {
    let (target, param) = name.split_once('.').unwrap_or_default();
    let value = Yaml::from_set(name, text);
    let is_id = nodes.iter().any(|node| node.id == target);
    let is_meant = |node: &FlatNode| *if is_id { &node.id } else { &node.node_type } == target;
    if !nodes.iter().any(is_meant) {
        let message = format!("the graph has no node with the id or the type `{target}`");
        let ids = nodes.iter().map(|node| node.id.as_str());
        problems.push(Problem::at(&value.place, message).suggest(target, ids));
    }
    for node in nodes.iter_mut().filter(|node| is_meant(node)) {
        node.params.retain(|given| given.0 != param);
        node.params.push((param.into(), value.place.clone(), Some(value.clone())));
    }
}
