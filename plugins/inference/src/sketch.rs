//! Builds small ONNX graphs with seeded weights for the tests.

use tract_onnx::pb::attribute_proto::AttributeType;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::tensor_shape_proto::{Dimension, dimension};
use tract_onnx::pb::*;

#[derive(Clone)]
pub struct Sketch {
    graph: GraphProto,
    random: fastrand::Rng,
}

fn value(name: &str, shape: Option<&[i64]>) -> ValueInfoProto {
    let axis = |&size: &i64| Dimension {
        value: Some(match size {
            0 => dimension::Value::DimParam("any".into()),
            _ => dimension::Value::DimValue(size),
        }),
        ..Default::default()
    };
    let shape = shape.map(|shape| TensorShapeProto { dim: shape.iter().map(axis).collect() });
    let tensor = type_proto::Tensor { elem_type: DataType::Float as i32, shape };
    let declared =
        TypeProto { value: Some(type_proto::Value::TensorType(tensor)), ..Default::default() };
    ValueInfoProto { name: name.into(), r#type: Some(declared), ..Default::default() }
}

impl Sketch {
    /// A size of 0 is left open.
    pub fn new(input_shape: &[i64]) -> Self {
        let graph =
            GraphProto { input: vec![value("v0", Some(input_shape))], ..Default::default() };
        Self { graph, random: fastrand::Rng::with_seed(3) }
    }

    /// Appends an operator with random operands of the given shapes.
    pub fn then(mut self, operator: &str, operands: &[&[i64]]) -> Self {
        let index = self.graph.node.len();
        self.graph.node.push(NodeProto {
            op_type: operator.into(),
            input: vec![format!("v{index}")],
            output: vec![format!("v{}", index + 1)],
            ..Default::default()
        });
        for dims in operands {
            let count: i64 = dims.iter().product();
            // Vectors are positive, as a variance must be; weights keep activations near one.
            let (centre, spread) = match dims {
                [_] => (0.3, 0.4),
                _ => (0.0, 4.0 * (dims[0] as f32 / count as f32).sqrt()),
            };
            let float_data =
                (0..count).map(|_| centre + spread * (self.random.f32() - 0.5)).collect();
            let data_type = DataType::Float as i32;
            self = self.operand(TensorProto {
                dims: dims.to_vec(),
                data_type,
                float_data,
                ..Default::default()
            });
        }
        self
    }

    pub fn reshape(self, shape: &[i64]) -> Self {
        self.then("Reshape", &[]).operand(TensorProto {
            dims: vec![shape.len() as i64],
            data_type: DataType::Int64 as i32,
            raw_data: shape.iter().flat_map(|size| size.to_le_bytes()).collect(),
            ..Default::default()
        })
    }

    fn operand(mut self, tensor: TensorProto) -> Self {
        let name = format!("w{}", self.graph.initializer.len());
        self.graph.node.last_mut().unwrap().input.push(name.clone());
        self.graph.initializer.push(TensorProto { name, ..tensor });
        self
    }

    pub fn list(self, name: &str, ints: &[i64]) -> Self {
        self.attribute(
            name,
            AttributeType::Ints,
            AttributeProto { ints: ints.into(), ..Default::default() },
        )
    }

    pub fn integer(self, name: &str, i: i64) -> Self {
        self.attribute(name, AttributeType::Int, AttributeProto { i, ..Default::default() })
    }

    fn attribute(mut self, name: &str, kind: AttributeType, content: AttributeProto) -> Self {
        let attribute = AttributeProto { name: name.into(), r#type: kind as i32, ..content };
        self.graph.node.last_mut().unwrap().attribute.push(attribute);
        self
    }

    pub fn dense(self, inputs: i64, outputs: i64) -> Self {
        self.then("Flatten", &[])
            .then("Gemm", &[&[outputs, inputs], &[outputs]])
            .integer("transB", 1)
    }

    pub fn finish(mut self) -> ModelProto {
        self.graph.output.push(value(&format!("v{}", self.graph.node.len()), None));
        let opset_import = vec![OperatorSetIdProto { domain: String::new(), version: 13 }];
        ModelProto { ir_version: 8, opset_import, graph: Some(self.graph), ..Default::default() }
    }
}

pub fn noise(count: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(4);
    (0..count).map(|_| 3.0 * (random.f32() - 0.5)).collect()
}
