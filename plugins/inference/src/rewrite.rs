//! Cuts a graph down to what a call needs, for the built-in runtimes.

use crate::session::Call;
use crate::substitute;
use std::collections::HashSet;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::{
    AttributeProto, GraphProto, ModelProto, NodeProto, TensorProto, TypeProto, ValueInfoProto,
    type_proto,
};

/// The model with the inputs and the outputs of `call`, in its order.
pub fn for_call(proto: &ModelProto, call: &Call) -> ModelProto {
    let opset = opset(proto);
    let mut proto = proto.clone();
    let graph = proto.graph.get_or_insert_default();
    graph.input = call.inputs.iter().map(|(port, _)| declare(&port.value, port.element)).collect();
    graph.output = call.outputs.iter().map(|port| declare(&port.value, port.element)).collect();
    prune(graph);
    substitute::apply(graph, opset);
    proto
}

/// The version of the standard operators.
pub fn opset(proto: &ModelProto) -> i64 {
    let standard = proto.opset_import.iter().find(|opset| matches!(&*opset.domain, "" | "ai.onnx"));
    standard.map_or(0, |opset| opset.version)
}

/// The tensor of this name, if it is a weight or a `Constant`.
pub fn constant<'a>(graph: &'a GraphProto, name: &str) -> Option<&'a TensorProto> {
    graph.initializer.iter().find(|tensor| tensor.name == name).or_else(|| {
        let node =
            graph.node.iter().find(|node| node.op_type == "Constant" && node.output == [name])?;
        attribute(node, "value")?.t.as_ref()
    })
}

/// A tensor of any shape.
pub fn declare(name: &str, element: DataType) -> ValueInfoProto {
    let tensor = type_proto::Tensor { elem_type: element as i32, shape: None };
    let value = Some(type_proto::Value::TensorType(tensor));
    let declared =
        (element != DataType::Undefined).then(|| TypeProto { value, ..Default::default() });
    ValueInfoProto { name: name.into(), r#type: declared, ..Default::default() }
}

pub fn attribute<'a>(node: &'a NodeProto, name: &str) -> Option<&'a AttributeProto> {
    node.attribute.iter().find(|attribute| attribute.name == name)
}

/// The values that a node reads, in its sub-graphs too.
pub fn reads(node: &NodeProto) -> Vec<&str> {
    let mut names: Vec<_> = node.input.iter().map(String::as_str).collect();
    for graph in node.attribute.iter().filter_map(|attribute| attribute.g.as_ref()) {
        names.extend(graph.node.iter().flat_map(reads));
        names.extend(graph.output.iter().map(|output| &*output.name));
    }
    names.retain(|name| !name.is_empty());
    names
}

/// Drops the nodes that no output depends on, such as those that look up a classifier's label.
fn prune(graph: &mut GraphProto) {
    let mut needed: HashSet<String> = graph.output.iter().map(|info| info.name.clone()).collect();
    let mut kept = vec![false; graph.node.len()];
    // One pass is enough for a sorted graph, but not every exporter sorts.
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (node, kept) in graph.node.iter().zip(&mut kept).rev() {
            if !*kept && node.output.iter().any(|name| needed.contains(name)) {
                needed.extend(reads(node).into_iter().map(String::from));
                *kept = true;
                has_grown = true;
            }
        }
    }
    let mut kept = kept.into_iter();
    graph.node.retain(|_| kept.next() == Some(true));
}
