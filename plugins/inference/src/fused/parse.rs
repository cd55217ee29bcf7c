//! Recognises a plain stack in an ONNX graph.
//!
//! Whatever is not understood in full gives `None`, which leaves the model to tract.

use super::layer::{Convolution, Ending, Layer, Reduction, Shape, Span, Stack};
use crate::file::MAX_VALUES;
use std::collections::HashMap;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::{AttributeProto, ModelProto, NodeProto, TensorProto};

/// Operators mean the same, as far as they are read here, in all these versions.
const OPSETS: std::ops::RangeInclusive<i64> = 9..=23;
/// No size in an attribute may exceed this, so that sums and products of them cannot overflow.
const MAX_SIZE: usize = 1 << 15;

pub fn stack(model: &ModelProto, input_shape: &[usize]) -> Option<Stack> {
    let graph = model.graph.as_ref()?;
    let standard = |domain: &str| domain.is_empty() || domain == "ai.onnx";
    let opset = model.opset_import.iter().find(|opset| standard(&opset.domain))?;
    require(OPSETS.contains(&opset.version) && graph.node.iter().all(|n| standard(&n.domain)))?;

    let mut constants: HashMap<_, _> = graph.initializer.iter().map(|t| (&*t.name, t)).collect();
    let mut flowing = &graph.input.iter().find(|input| !constants.contains_key(&*input.name))?.name;
    let (input, is_flat) = match *input_shape {
        [steps] => (Shape { steps, channels: 1 }, true),
        [1, steps] => (Shape { steps, channels: 1 }, false),
        _ => return None,
    };
    let mut chain =
        Chain { stack: Stack { input, layers: Vec::new(), ending: Ending::Linear }, is_flat };
    for proto in &graph.node {
        let [output] = &proto.output[..] else { return None };
        if proto.op_type == "Constant" {
            constants.insert(output, proto.attribute.first()?.t.as_ref()?);
            continue;
        }
        require(proto.input.first() == Some(flowing))?;
        let operands = proto.input[1..].iter().map(|name| constants.get(&**name).copied());
        chain.append(&Node { proto, operands: operands.collect::<Option<_>>()? })?;
        flowing = output;
    }
    require(&graph.output.first()?.name == flowing)?;
    Some(chain.stack)
}

fn require(condition: bool) -> Option<()> {
    condition.then_some(())
}

struct Chain {
    stack: Stack,
    /// Whether ONNX sees [batch, channels × steps] rather than [batch, channels, steps].
    is_flat: bool,
}

impl Chain {
    fn append(&mut self, node: &Node) -> Option<()> {
        let shape = self.stack.output();
        let operator = &*node.proto.op_type;
        let only_renames = ["Identity", "Dropout", "Flatten", "Reshape"].contains(&operator);
        require(self.stack.ending == Ending::Linear || only_renames)?;
        match operator {
            "Identity" => Some(()),
            // A third input could switch training on.
            "Dropout" => require(node.operands.len() < 2),
            "Conv" if !self.is_flat => self.convolution(node),
            "Gemm" | "MatMul" if self.is_flat => self.dense(node),
            "Add" => self.bias(node),
            "BatchNormalization" => self.normalization(node),
            "Relu" => self.rectifier(0.0),
            "LeakyRelu" => self.rectifier(node.attribute("alpha").map_or(0.01, |alpha| alpha.f)),
            "MaxPool" => self.pool(Reduction::Maximum, node.span(None)?),
            "AveragePool" => self.pool(Reduction::Mean, node.span(None)?),
            "GlobalMaxPool" => self.pool(Reduction::Maximum, Span::whole(shape.steps)),
            "GlobalAveragePool" => self.pool(Reduction::Mean, Span::whole(shape.steps)),
            "Flatten" => {
                self.is_flat = true;
                require(node.integer("axis", 1) == 1)
            }
            "Reshape" => self.reshape(node),
            "Sigmoid" => self.end(Ending::Sigmoid),
            "Softmax" if self.is_flat && node.integer("axis", 1).abs() == 1 => {
                self.end(Ending::Softmax)
            }
            _ => None,
        }
    }

    fn push(&mut self, layer: Layer, span: Span, channels: usize) -> Option<()> {
        let steps = span.output_steps(self.stack.output().steps)?;
        require(steps.checked_mul(channels)? <= MAX_VALUES)?;
        self.stack.layers.push((layer, Shape { steps, channels }));
        Some(())
    }

    fn push_convolution(&mut self, span: Span, weights: Vec<f32>, bias: Vec<f32>) -> Option<()> {
        let filters = bias.len();
        require(
            filters > 0 && weights.len() == filters * self.stack.output().channels * span.kernel,
        )?;
        let layer = Convolution { span, filters, weights, bias, slope: 1.0 };
        self.push(Layer::Convolution(layer), span, filters)
    }

    fn convolution(&mut self, node: &Node) -> Option<()> {
        let [filters, channels, kernel] = node.dimensions(0)?;
        require(node.integer("group", 1) == 1 && channels == self.stack.output().channels)?;
        self.push_convolution(node.span(Some(kernel))?, node.floats(0)?, node.bias(filters)?)
    }

    fn dense(&mut self, node: &Node) -> Option<()> {
        let is_one = |name| node.attribute(name).is_none_or(|factor| factor.f == 1.0);
        require(is_one("alpha") && is_one("beta") && node.integer("transA", 0) == 0)?;
        let (mut weights, [mut filters, inputs]) = (node.floats(0)?, node.dimensions(0)?);
        if node.integer("transB", 0) == 0 {
            let rows = std::mem::replace(&mut filters, inputs);
            weights = (0..weights.len()).map(|i| weights[i % rows * filters + i / rows]).collect();
        }
        self.push_convolution(Span::whole(self.stack.output().steps), weights, node.bias(filters)?)
    }

    /// The last layer, if it is still linear and its filters are ONNX's second axis.
    fn open_layer(&mut self) -> Option<&mut Convolution> {
        match self.stack.layers.last_mut()? {
            (Layer::Convolution(layer), shape) if layer.slope == 1.0 => {
                (!self.is_flat || shape.steps == 1).then_some(layer)
            }
            _ => None,
        }
    }

    fn bias(&mut self, node: &Node) -> Option<()> {
        let is_flat = self.is_flat;
        let layer = self.open_layer()?;
        let filters = match (is_flat, &node.operands.first()?.dims[..]) {
            (true, &[filters] | &[1, filters]) | (false, &[filters, 1] | &[1, filters, 1]) => {
                filters
            }
            _ => return None,
        };
        require(filters == layer.filters as i64)?;
        layer.bias.iter_mut().zip(node.floats(0)?).for_each(|(bias, more)| *bias += more);
        Some(())
    }

    fn normalization(&mut self, node: &Node) -> Option<()> {
        require(node.integer("training_mode", 0) == 0)?;
        let epsilon = node.attribute("epsilon").map_or(1e-5, |epsilon| epsilon.f);
        let layer = self.open_layer()?;
        let vector = |operand| node.floats(operand).filter(|values| values.len() == layer.filters);
        let (scale, shift, mean, variance) = (vector(0)?, vector(1)?, vector(2)?, vector(3)?);
        let per_filter = layer.weights.len() / layer.filters;
        for (filter, weights) in layer.weights.chunks_mut(per_filter).enumerate() {
            let factor = scale[filter] / (variance[filter] + epsilon).sqrt();
            weights.iter_mut().for_each(|weight| *weight *= factor);
            layer.bias[filter] = (layer.bias[filter] - mean[filter]) * factor + shift[filter];
        }
        Some(())
    }

    fn rectifier(&mut self, slope: f32) -> Option<()> {
        require((0.0..=1.0).contains(&slope))?;
        // A rising function gives the same before a maximum as after it.
        let mut layers = self.stack.layers.iter_mut().rev().map(|(layer, _)| layer);
        match layers.find(|layer| !matches!(layer, Layer::Pool(Reduction::Maximum, _)))? {
            Layer::Convolution(layer) => layer.slope *= slope,
            Layer::Pool(..) => return None,
        }
        Some(())
    }

    fn pool(&mut self, reduction: Reduction, span: Span) -> Option<()> {
        require(!self.is_flat && span.padding == [0, 0] && span.dilation == 1)?;
        self.push(Layer::Pool(reduction, span), span, self.stack.output().channels)
    }

    fn reshape(&mut self, node: &Node) -> Option<()> {
        let shape = self.stack.output();
        let target =
            values(node.operands.first()?, DataType::Int64, |t| &t.int64_data, i64::from_le_bytes)?;
        let (&batch, rest) = target.split_first()?;
        let fits = |size: i64, wanted: usize| size == wanted as i64 || size == -1 && batch != -1;
        require(
            (-1..=1).contains(&batch) && node.integer("allowzero", 0) * (1 - batch.abs()) == 0,
        )?;
        self.is_flat = match *rest {
            [size] if fits(size, shape.values()) => true,
            [channels, steps] if channels == shape.channels as i64 && fits(steps, shape.steps) => {
                false
            }
            _ => return None,
        };
        Some(())
    }

    fn end(&mut self, ending: Ending) -> Option<()> {
        self.stack.ending = ending;
        Some(())
    }
}

struct Node<'a> {
    proto: &'a NodeProto,
    /// The inputs after the first, all constant.
    operands: Vec<&'a TensorProto>,
}

impl Node<'_> {
    fn attribute(&self, name: &str) -> Option<&AttributeProto> {
        self.proto.attribute.iter().find(|attribute| attribute.name == name)
    }

    fn integer(&self, name: &str, default: i64) -> i64 {
        self.attribute(name).map_or(default, |attribute| attribute.i)
    }

    fn sizes<const N: usize>(&self, name: &str, default: usize) -> Option<[usize; N]> {
        self.attribute(name).map_or(Some([default; N]), |attribute| sizes(&attribute.ints))
    }

    fn span(&self, kernel: Option<usize>) -> Option<Span> {
        let padding_rule = self.attribute("auto_pad").map_or(&b"NOTSET"[..], |rule| &rule.s);
        require(padding_rule == b"NOTSET" && self.integer("ceil_mode", 0) == 0)?;
        let [stated] = self.sizes("kernel_shape", kernel.unwrap_or(0))?;
        let ([stride], [dilation]) = (self.sizes("strides", 1)?, self.sizes("dilations", 1)?);
        require(
            kernel.is_none_or(|kernel| kernel == stated) && stated.min(stride).min(dilation) > 0,
        )?;
        Some(Span { kernel: stated, stride, dilation, padding: self.sizes("pads", 0)? })
    }

    fn dimensions<const N: usize>(&self, operand: usize) -> Option<[usize; N]> {
        sizes(&self.operands.get(operand)?.dims)
    }

    fn floats(&self, operand: usize) -> Option<Vec<f32>> {
        values(self.operands.get(operand)?, DataType::Float, |t| &t.float_data, f32::from_le_bytes)
    }

    /// The optional operand after the weights.
    fn bias(&self, filters: usize) -> Option<Vec<f32>> {
        let Some(tensor) = self.operands.get(1) else { return Some(vec![0.0; filters]) };
        require(tensor.dims.last() == Some(&(filters as i64)))?;
        self.floats(1).filter(|bias| bias.len() == filters)
    }
}

fn sizes<const N: usize>(integers: &[i64]) -> Option<[usize; N]> {
    let integers: [i64; N] = integers.try_into().ok()?;
    require(integers.iter().all(|size| (0..=MAX_SIZE as i64).contains(size)))?;
    Some(integers.map(|size| size as usize))
}

/// A tensor's values, which ONNX stores either as bytes or in a typed list.
fn values<T: Clone, const BYTES: usize>(
    tensor: &TensorProto,
    data_type: DataType,
    list: fn(&TensorProto) -> &Vec<T>,
    decode: fn([u8; BYTES]) -> T,
) -> Option<Vec<T>> {
    let (whole, rest) = tensor.raw_data.as_chunks();
    let values: Vec<T> = if whole.is_empty() {
        list(tensor).clone()
    } else {
        whole.iter().copied().map(decode).collect()
    };
    let count = tensor.dims.iter().try_fold(1i64, |count, &size| count.checked_mul(size))?;
    require(
        tensor.data_type == data_type as i32 && rest.is_empty() && count == values.len() as i64,
    )?;
    Some(values)
}
