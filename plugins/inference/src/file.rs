//! An ONNX file, and what it says of itself.

use crate::error::ModelError;
use saltus_sdk::{Error, Io, serde_json};
use sha2::{Digest, Sha256};
use std::collections::HashSet;
use std::fmt;
use std::io::Read;
use std::path::Path;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::tensor_shape_proto::dimension;
use tract_onnx::pb::{GraphProto, ModelProto, ValueInfoProto, type_proto};
use tract_onnx::prelude::Framework;

/// The largest model file.
pub const MAX_BYTES: usize = 64 << 20;
/// The most values in any one tensor, which keeps a small file from asking for all memory.
pub const MAX_VALUES: usize = 1 << 26;

/// An input or an output of a model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Port {
    pub name: String,
    /// The size of each axis, unless it is left open. A model need not state its axes at all.
    pub sizes: Option<Vec<Option<usize>>>,
    /// The name of the value in the graph.
    pub(crate) value: String,
    pub(crate) element: DataType,
}

impl Port {
    fn new(info: &ValueInfoProto) -> Self {
        let tensor = info.r#type.as_ref().and_then(|declared| declared.value.as_ref());
        let tensor = tensor.map(|type_proto::Value::TensorType(tensor)| tensor);
        let sizes = tensor.and_then(|tensor| tensor.shape.as_ref()).map(|shape| {
            let sizes = shape.dim.iter().map(|axis| match axis.value {
                Some(dimension::Value::DimValue(size)) if size > 0 => Some(size as usize),
                _ => None,
            });
            sizes.collect()
        });
        let element = tensor.and_then(|tensor| DataType::try_from(tensor.elem_type).ok());
        let element = element.unwrap_or(DataType::Undefined);
        Self { name: info.name.clone(), sizes, value: info.name.clone(), element }
    }

    /// An output of no stated type counts, and is checked when it is computed.
    pub(crate) fn is_float(&self) -> bool {
        use DataType::*;
        matches!(self.element, Float | Double | Float16 | Undefined)
    }

    /// As in `[any, 19, 1000]`.
    pub(crate) fn shape_text(&self) -> String {
        let Some(sizes) = &self.sizes else { return "[...]".into() };
        let size = |size: &Option<usize>| size.map_or("any".into(), |size| size.to_string());
        format!("[{}]", sizes.iter().map(size).collect::<Vec<_>>().join(", "))
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let element = self.element.as_str_name().to_lowercase();
        write!(f, "`{}` {element} {}", self.name, self.shape_text())
    }
}

pub fn listed<'a>(ports: impl IntoIterator<Item = &'a Port>) -> String {
    ports.into_iter().map(Port::to_string).collect::<Vec<_>>().join(" and ")
}

/// What tells one model from another.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Identity {
    /// The version that the file gives itself.
    pub version: Option<String>,
    pub sha256: String,
}

impl Identity {
    pub(crate) fn report(&self, io: &mut Io) {
        if let Some(version) = &self.version {
            io.report("model_version", version.as_str());
        }
        io.report("model_sha256", self.sha256.as_str());
    }
}

/// A model as it is stored.
#[non_exhaustive]
pub struct ModelFile {
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
    pub identity: Identity,
    pub(crate) proto: ModelProto,
    pub(crate) bytes: Vec<u8>,
}

impl ModelFile {
    pub fn read(path: &Path) -> Result<Self, Error> {
        // Just past the limit, so that a huge file is refused without being held in memory.
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
        let path = path.display();
        let file = match read {
            Ok(_) => Self::decode(bytes).map_err(|error| format!("the model {path} {error}")),
            Err(cause) => Err(format!("cannot read the model {path}: {cause}")),
        };
        file.map_err(|message| Error::new(message).at_param("model"))
    }

    pub(crate) fn decode(bytes: Vec<u8>) -> Result<Self, ModelError> {
        let corrupt = |cause: &str| ModelError::Corrupt(cause.into());
        let proto = match bytes.len() {
            0 => return Err(corrupt("it is empty")),
            length if length > MAX_BYTES => return Err(ModelError::TooLarge),
            _ => (tract_onnx::onnx().proto_model_for_read(&mut &bytes[..]))
                .map_err(|_| corrupt("it is cut short, damaged or of another format"))?,
        };
        let graph = proto.graph.as_ref().filter(|graph| !graph.output.is_empty());
        let graph = graph.ok_or_else(|| corrupt("it holds no graph with an output"))?;
        check_wiring(graph)?;
        let is_weight = |name: &str| graph.initializer.iter().any(|tensor| tensor.name == name);
        let inputs = graph.input.iter().filter(|input| !is_weight(&input.name));
        let numbered = || (proto.model_version != 0).then(|| proto.model_version.to_string());
        let identity = Identity {
            version: metadata(&proto, "version").map(Into::into).or_else(numbered),
            sha256: Sha256::digest(&bytes).iter().map(|byte| format!("{byte:02x}")).collect(),
        };
        Ok(Self {
            inputs: inputs.map(Port::new).collect(),
            outputs: graph.output.iter().map(|info| output_port(graph, info)).collect(),
            identity,
            proto,
            bytes,
        })
    }

    /// The sampling rate that the model says it was made for.
    pub fn rate_hz(&self) -> Option<f64> {
        let rate_hz = metadata(&self.proto, "rate_hz")?.parse().ok();
        rate_hz.filter(|hz: &f64| hz.is_finite() && *hz > 0.0)
    }

    /// Whether the model says that it was made for another rate.
    pub(crate) fn refuses_rate(&self, hz: Option<f64>) -> bool {
        self.rate_hz().zip(hz).is_some_and(|(own, other)| (own - other).abs() > 1e-3 * own)
    }

    /// The names in the metadata `classes`, or else the labels of a scikit-learn classifier.
    pub fn classes(&self) -> Option<Vec<String>> {
        if let Some(text) = metadata(&self.proto, "classes") {
            let split = |_| text.split(',').map(|name| name.trim().into()).collect();
            return Some(serde_json::from_str(text).unwrap_or_else(split));
        }
        let nodes = self.proto.graph.iter().flat_map(|graph| &graph.node);
        let mut attributes = nodes.flat_map(|node| &node.attribute);
        let labels = attributes.find(|attribute| attribute.name.starts_with("classlabels_"))?;
        let words = labels.strings.iter().map(|word| String::from_utf8_lossy(word).into());
        Some(words.chain(labels.ints.iter().map(|label| format!("class_{label}"))).collect())
    }

    /// The outputs that can be scores. A classifier's label is never one.
    pub(crate) fn float_outputs(&self) -> Result<Vec<&Port>, ModelError> {
        let floats: Vec<_> = self.outputs.iter().filter(|port| port.is_float()).collect();
        if floats.is_empty() {
            return Err(ModelError::NoFloatOutput(listed(&self.outputs)));
        }
        Ok(floats)
    }
}

/// scikit-learn's probabilities end in a `ZipMap`, which only pairs them with the labels.
fn output_port(graph: &GraphProto, info: &ValueInfoProto) -> Port {
    let mut zips = graph.node.iter().filter(|node| node.op_type == "ZipMap");
    match zips.find(|node| node.output.contains(&info.name)).and_then(|node| node.input.first()) {
        Some(value) => Port { value: value.clone(), element: DataType::Float, ..Port::new(info) },
        None => Port::new(info),
    }
}

/// Refuses the faults of a graph that tract would panic on or not explain.
fn check_wiring(graph: &GraphProto) -> Result<(), ModelError> {
    if graph.initializer.iter().any(|tensor| !tensor.external_data.is_empty()) {
        let cause = "its weights are in another file; export it as one file";
        return Err(ModelError::Corrupt(cause.into()));
    }
    let mut known: HashSet<&str> = graph.input.iter().map(|input| &*input.name).collect();
    known.extend(graph.initializer.iter().map(|tensor| &*tensor.name));
    known.extend(graph.node.iter().flat_map(|node| &node.output).map(String::as_str));
    let inputs = graph.node.iter().flat_map(|node| &node.input).filter(|name| !name.is_empty());
    let mut used = inputs.chain(graph.output.iter().map(|output| &output.name));
    match used.find(|name| !known.contains(name.as_str())) {
        Some(name) => Err(ModelError::Corrupt(format!("nothing computes its value {name:?}"))),
        None => Ok(()),
    }
}

fn metadata<'a>(proto: &'a ModelProto, key: &str) -> Option<&'a str> {
    proto.metadata_props.iter().find(|entry| entry.key == key).map(|entry| &*entry.value)
}
