//! Refuses what tract lacks, and what it would run without an error but to other numbers than
//! onnxruntime's.

use crate::error::ModelError;
use crate::rewrite::{attribute, constant, opset, reads};
use tract_onnx::pb::{AttributeProto, GraphProto, ModelProto, NodeProto};

/// The newest operator set whose cases the tests run. A later one may bring attributes that tract
/// would pass over.
const NEWEST_OPSET: i64 = 29;

pub fn check(proto: &ModelProto, has: &dyn Fn(&str) -> bool) -> Result<(), ModelError> {
    let opset = opset(proto);
    let fault = match opset > NEWEST_OPSET {
        true => Some(format!("the operator set {opset}")),
        false => proto.graph.as_ref().and_then(|graph| graph_fault(graph, has)),
    };
    fault.map_or(Ok(()), |fault| Err(ModelError::Unsupported(fault)))
}

/// Whether tract is known to pass over a part of the model that changes its numbers.
pub fn is_surely_misread(proto: &ModelProto) -> bool {
    proto.graph.iter().flat_map(|graph| &graph.node).any(|node| match &*node.op_type {
        "RNN" | "GRU" | "LSTM" => node.attribute.iter().any(|given| is_misread(node, given)),
        operator => operator == "GlobalLpPool",
    })
}

fn graph_fault(graph: &GraphProto, has: &dyn Fn(&str) -> bool) -> Option<String> {
    let is_used = |name: &String| {
        graph.output.iter().any(|output| output.name == *name)
            || graph.node.iter().any(|node| reads(node).contains(&&**name))
    };
    graph.node.iter().find_map(|node| {
        let operator = &*node.op_type;
        let is_standard = matches!(&*node.domain, "" | "ai.onnx" | "ai.onnx.ml");
        let is_random = operator.starts_with("Random") || operator == "Multinomial";
        if !is_standard {
            return Some(format!("the operator `{}.{operator}`", node.domain));
        }
        // tract's `GlobalLpPool` gives other numbers than the standard's.
        if !has(operator) || is_random || operator == "GlobalLpPool" {
            return Some(format!("the operator `{operator}`"));
        }
        if let Some(ignored) = node.attribute.iter().find(|given| is_misread(node, given)) {
            return Some(format!("`{operator}` with the attribute `{}`", ignored.name));
        }
        if operator.ends_with("Classifier") && node.output.first().is_some_and(is_used) {
            return Some(format!("`{operator}` with its label in use"));
        }
        if let Some(form) = wrong_form(node, graph) {
            return Some(format!("`{operator}` with {form}"));
        }
        let mut bodies = node.attribute.iter().filter_map(|attribute| attribute.g.as_ref());
        bodies.find_map(|body| graph_fault(body, has))
    })
}

/// Whether tract ignores or misreads this attribute, at a value where that matters.
fn is_misread(node: &NodeProto, given: &AttributeProto) -> bool {
    let (operator, name) = (&*node.op_type, &*given.name);
    match (operator, name) {
        ("RNN" | "GRU" | "LSTM", "activations") => !are_default(operator, &given.strings),
        ("RNN" | "GRU" | "LSTM", "direction") => given.s == b"reverse",
        ("RNN" | "GRU" | "LSTM", "clip") => true,
        ("LSTM", "input_forget") => given.i != 0,
        ("HammingWindow", "alpha" | "beta") => true,
        ("MeanVarianceNormalization", "epsilon") => given.f != 1e-9,
        ("BatchNormalization", "training_mode") => given.i != 0,
        ("Cast" | "CastLike" | "QuantizeLinear", "saturate") => given.i == 0,
        ("QuantizeLinear" | "DequantizeLinear", "output_dtype" | "precision") => given.i != 0,
        ("Normalizer", "norm") => given.s == b"MAX",
        ("Scan", "directions") => given.ints.iter().any(|&direction| direction != 0),
        ("SpaceToDepth", "mode") => given.s != b"DCR",
        ("Swish", "alpha") => given.f != 1.0,
        ("TreeEnsembleClassifier", _) => name.ends_with("_as_tensor"),
        // Before operator set 7, broadcasting could start at any axis.
        ("Add" | "Sub" | "Mul" | "Div" | "Pow" | "And" | "Or" | "Xor", "axis") => true,
        ("Equal" | "Greater" | "Less", "axis") | ("Pad", "paddings") => true,
        _ => false,
    }
}

fn are_default(operator: &str, activations: &[Vec<u8>]) -> bool {
    let defaults: &[&[u8]] = match operator {
        "RNN" => &[b"Tanh"],
        "GRU" => &[b"Sigmoid", b"Tanh"],
        _ => &[b"Sigmoid", b"Tanh", b"Tanh"],
    };
    activations.iter().zip(defaults.iter().cycle()).all(|(given, usual)| given == usual)
}

/// The uses of an operator that tract gets wrong, other than by one attribute.
fn wrong_form(node: &NodeProto, graph: &GraphProto) -> Option<&'static str> {
    let has_input = |position: usize| node.input.get(position).is_some_and(|name| !name.is_empty());
    let is_set = |name| attribute(node, name).is_some_and(|flag| flag.i != 0);
    let is_dilated =
        attribute(node, "dilations").is_some_and(|all| all.ints.iter().any(|&d| d > 1));
    let is_compared = |name: &String| {
        let mut tests =
            graph.node.iter().filter(|other| matches!(&*other.op_type, "Equal" | "IsInf"));
        tests.any(|test| test.input.contains(name))
    };
    let is_result = |name: &String| graph.output.iter().any(|output| output.name == *name);
    match &*node.op_type {
        "AveragePool" if is_dilated && is_set("ceil_mode") && is_set("count_include_pad") => {
            Some("`dilations`, `ceil_mode` and `count_include_pad`")
        }
        // Of values that are all infinite, tract gives the nearest finite number.
        "ReduceMax" | "ReduceMin" if node.output.iter().any(is_compared) => {
            Some("a result that may be tested for infinity")
        }
        // The scale differs for an input of zeros, where it only multiplies zeros.
        "DynamicQuantizeLinear" if node.output.iter().any(is_result) => {
            Some("its scale as a result")
        }
        "Resize" if aligns_corners_by_fraction(node, graph) => {
            Some("`align_corners` and `scales` that are not whole numbers")
        }
        "RNN" | "GRU" | "LSTM" if has_input(4) => Some("the input `sequence_lens`"),
        "Dropout" if has_input(2) => Some("the input `training_mode`"),
        "LinearClassifier" => {
            let rows = attribute(node, "intercepts").map(|intercepts| intercepts.floats.len());
            (rows != Some(class_count(node))).then_some("fewer `intercepts` than classes")
        }
        "TreeEnsembleClassifier" if !are_plain_trees(node) => {
            Some("one score for two classes, under this `post_transform`")
        }
        _ => None,
    }
}

fn aligns_corners_by_fraction(node: &NodeProto, graph: &GraphProto) -> bool {
    let mode = attribute(node, "coordinate_transformation_mode");
    let Some(scales) = node.input.get(2).filter(|name| !name.is_empty()) else { return false };
    let are_whole = constant(graph, scales).is_some_and(|scales| {
        let stored = scales.raw_data.as_chunks().0.iter().copied().map(f32::from_le_bytes);
        stored.chain(scales.float_data.iter().copied()).all(|scale| scale.fract() == 0.0)
    });
    mode.is_some_and(|mode| mode.s == b"align_corners") && !are_whole
}

pub fn class_count(node: &NodeProto) -> usize {
    let labels = node.attribute.iter().filter(|labels| labels.name.starts_with("classlabels_"));
    labels.map(|labels| labels.ints.len() + labels.strings.len()).sum()
}

/// Where trees give one score for two classes, onnxruntime makes up the other by the weights'
/// signs. tract agrees for a forest's probabilities, and for boosting's log odds.
fn are_plain_trees(node: &NodeProto) -> bool {
    let classes = attribute(node, "class_ids").map_or(&[][..], |ids| &ids.ints);
    if class_count(node) > 2 || classes.iter().any(|class| Some(class) != classes.first()) {
        return true;
    }
    let floats = |name| attribute(node, name).map_or(&[][..], |list| &list.floats);
    let is_signed = floats("class_weights").iter().any(|&weight| weight < 0.0);
    let bases = floats("base_values");
    let agrees = match attribute(node, "post_transform").map_or(&b"NONE"[..], |name| &name.s) {
        b"NONE" => !is_signed && bases.iter().all(|&base| base == 0.0),
        b"LOGISTIC" => is_signed && bases.first() == bases.last(),
        _ => false,
    };
    agrees && class_count(node) == 2 && classes.first() == Some(&0)
}
