//! Puts operators that tract lacks or stumbles on in terms of those that it runs well.

use crate::rewrite::{attribute, constant};
use crate::support::class_count;
use tract_onnx::pb::attribute_proto::AttributeType;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::{AttributeProto, GraphProto, NodeProto, TensorProto};

pub fn apply(graph: &mut GraphProto, opset: i64) {
    let mut nodes = Vec::new();
    let mut weights = Vec::new();
    for node in &graph.node {
        let mut steps =
            Steps { stem: node.output.concat(), nodes: Vec::new(), weights: Vec::new() };
        let replaced = match &*node.op_type {
            "Scaler" => scaler(node, &mut steps),
            "LogSoftmax" => log_softmax(node, opset, &mut steps),
            "GRU" => gru_of_one_feature(node, graph, &mut steps),
            "LinearClassifier" | "TreeEnsembleClassifier" => Some(classifier(node)),
            _ => None,
        };
        nodes.append(&mut steps.nodes);
        weights.append(&mut steps.weights);
        nodes.push(match replaced {
            Some(last) => NodeProto { output: node.output.clone(), ..last },
            None => node.clone(),
        });
    }
    graph.node = nodes;
    graph.initializer.append(&mut weights);
}

/// What comes before the last node of a substitute.
struct Steps {
    stem: String,
    nodes: Vec<NodeProto>,
    weights: Vec<TensorProto>,
}

impl Steps {
    fn next_name(&self) -> String {
        format!("{}/step{}", self.stem, self.nodes.len() + self.weights.len())
    }

    /// Gives the name of the node's output.
    fn add(&mut self, node: NodeProto) -> String {
        let name = self.next_name();
        self.nodes.push(NodeProto { output: vec![name.clone()], ..node });
        name
    }

    fn vector(&mut self, element: DataType, values: TensorProto) -> String {
        let name = self.next_name();
        let dims = vec![(values.float_data.len() + values.int64_data.len()) as i64];
        self.weights.push(TensorProto {
            name: name.clone(),
            dims,
            data_type: element as i32,
            ..values
        });
        name
    }

    fn floats(&mut self, values: &[f32]) -> String {
        self.vector(
            DataType::Float,
            TensorProto { float_data: values.into(), ..Default::default() },
        )
    }

    /// From some operator set on, a reduction's axes are an input.
    fn reduce(&mut self, name: &str, input: &str, axis: i64, axes_are_input: bool) -> String {
        let mut node = operator(name, &[input]);
        if axes_are_input {
            let axes = TensorProto { int64_data: vec![axis], ..Default::default() };
            node.input.push(self.vector(DataType::Int64, axes));
        } else {
            node.attribute.push(integers("axes", vec![axis]));
        }
        self.add(node)
    }
}

fn operator(name: &str, inputs: &[&str]) -> NodeProto {
    let input = inputs.iter().map(|&name| name.into()).collect();
    NodeProto { op_type: name.into(), input, ..Default::default() }
}

fn along(axis: i64, node: NodeProto) -> NodeProto {
    let kind = AttributeType::Int as i32;
    let axis = AttributeProto { name: "axis".into(), r#type: kind, i: axis, ..Default::default() };
    NodeProto { attribute: vec![axis], ..node }
}

fn integers(name: &str, ints: Vec<i64>) -> AttributeProto {
    AttributeProto {
        name: name.into(),
        r#type: AttributeType::Ints as i32,
        ints,
        ..Default::default()
    }
}

fn scaler(node: &NodeProto, steps: &mut Steps) -> Option<NodeProto> {
    let (input, offset, scale) =
        (node.input.first()?, attribute(node, "offset")?, attribute(node, "scale")?);
    let (offset, scale) = (steps.floats(&offset.floats), steps.floats(&scale.floats));
    let centred = steps.add(operator("Sub", &[input, &offset]));
    Some(operator("Mul", &[&centred, &scale]))
}

/// tract takes the logarithm of the softmax, which is infinite for an unlikely class.
fn log_softmax(node: &NodeProto, opset: i64, steps: &mut Steps) -> Option<NodeProto> {
    let input = node.input.first()?;
    let axis = attribute(node, "axis").map(|axis| axis.i);
    // Before operator set 13, it spans all axes from `axis` on.
    let (rows, axis) = match opset {
        13.. => (input.clone(), axis.unwrap_or(-1)),
        _ => (steps.add(along(axis.unwrap_or(1), operator("Flatten", &[input]))), 1),
    };
    let largest = steps.reduce("ReduceMax", &rows, axis, opset >= 18);
    let shifted = steps.add(operator("Sub", &[&rows, &largest]));
    let powers = steps.add(operator("Exp", &[&shifted]));
    let total = steps.reduce("ReduceSum", &powers, axis, opset >= 13);
    let logarithm = steps.add(operator("Log", &[&total]));
    let result = steps.add(operator("Sub", &[&shifted, &logarithm]));
    let shape = steps.add(operator("Shape", &[input]));
    Some(operator("Reshape", &[&result, &shape]))
}

/// tract fails on one input feature, so the layer gets a second with weights of zero.
fn gru_of_one_feature(
    node: &NodeProto,
    graph: &GraphProto,
    steps: &mut Steps,
) -> Option<NodeProto> {
    let [input, weights, ..] = &node.input[..] else { return None };
    constant(graph, weights).filter(|weights| weights.dims.last() == Some(&1))?;
    let zeros = steps.add(operator("Sub", &[weights, weights]));
    let mut node = node.clone();
    node.input[0] = steps.add(along(2, operator("Concat", &[input, input])));
    node.input[1] = steps.add(along(2, operator("Concat", &[weights, &zeros])));
    Some(node)
}

/// tract takes no words as labels, which we never read. Boosting of two classes has one score and
/// so one base value, where tract wants one for each class.
fn classifier(node: &NodeProto) -> NodeProto {
    let (count, mut node) = (class_count(node), node.clone());
    let labels =
        if node.op_type == "LinearClassifier" { "classlabels_ints" } else { "classlabels_int64s" };
    node.attribute.retain(|given| !given.name.starts_with("classlabels_"));
    node.attribute.push(integers(labels, (0..count as i64).collect()));
    for base in node.attribute.iter_mut().filter(|given| given.name == "base_values") {
        if let (2, &[value]) = (count, &base.floats[..]) {
            base.floats.push(value);
        }
    }
    node
}
