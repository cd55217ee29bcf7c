//! Runs a model through the user's own onnxruntime, which is loaded when a node asks for it.

mod api;
mod locate;

use crate::error::ModelError;
use crate::file::{ModelFile, Port};
use crate::rewrite::declare;
use crate::session::{Call, Values, brief, volume};
use api::{Api, Functions, Owned};
use prost::Message;
use std::ffi::{CString, c_int};
use std::path::Path;
use std::ptr::null_mut;
use std::slice::from_raw_parts;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::{GraphProto, ModelProto};

const FLOAT: c_int = DataType::Float as c_int;
const DOUBLE: c_int = DataType::Double as c_int;
const DEVICE_ALLOCATOR: c_int = 0;
const DEFAULT_MEMORY: c_int = 0;

#[derive(Debug)]
pub struct OnnxRuntime {
    functions: &'static Functions,
    session: Owned,
    memory: Owned,
    inputs: Vec<CString>,
    outputs: Vec<CString>,
}

impl OnnxRuntime {
    pub fn new(file: &ModelFile, call: &Call, library: Option<&Path>) -> Result<Self, ModelError> {
        let library = library.map_or_else(locate::library, Path::to_path_buf);
        let api = Api::load(&library).map_err(|cause| {
            ModelError::Unusable(format!(
                "onnxruntime does not load from {} ({cause}). Run `pip install onnxruntime` in \
                 the active Python environment, or name its library with `library`",
                library.display()
            ))
        })?;
        Self::open(api, &with_outputs(file, call), call).map_err(unusable)
    }

    fn open(api: &'static Api, model: &[u8], call: &Call) -> Result<Self, String> {
        let name = |port: &Port| CString::new(&*port.value).map_err(|error| error.to_string());
        let inputs = call.inputs.iter().map(|(port, _)| name(port)).collect::<Result<_, _>>()?;
        let outputs = call.outputs.iter().map(name).collect::<Result<_, _>>()?;
        let ort = &api.functions;
        // SAFETY: every handle is a live object of the kind that its function takes.
        unsafe {
            let options = ort.make(ort.release_options, |out| (ort.create_options)(out))?;
            // The engine has its own threads, and sums must not depend on how work is shared.
            ort.check((ort.set_threads)(options.0, 1))?;
            let session = ort.make(ort.release_session, |out| {
                (ort.create_session)(api.environment.0, model.as_ptr(), model.len(), options.0, out)
            })?;
            let memory = ort.make(ort.release_memory_info, |out| {
                (ort.create_memory_info)(DEVICE_ALLOCATOR, DEFAULT_MEMORY, out)
            })?;
            Ok(Self { functions: ort, session, memory, inputs, outputs })
        }
    }

    pub fn run(&self, call: &Call, inputs: &[Vec<f32>]) -> Result<Vec<Values>, ModelError> {
        let ort = self.functions;
        let lend = |((_, shape), data): (&(Port, Vec<usize>), &Vec<f32>)| {
            let sizes: Vec<_> = shape.iter().map(|&size| size as i64).collect();
            let (bytes, rank) = (size_of_val(&data[..]), sizes.len());
            // SAFETY: `data` outlives the tensor, and onnxruntime does not write to an input.
            unsafe {
                ort.make(ort.release_value, |out| {
                    let (memory, data) = (self.memory.0, data.as_ptr());
                    (ort.create_tensor)(memory, data, bytes, sizes.as_ptr(), rank, FLOAT, out)
                })
            }
        };
        let tensors: Result<Vec<_>, _> = call.inputs.iter().zip(inputs).map(lend).collect();
        let tensors = tensors.map_err(unusable)?;
        let handles: Vec<_> = tensors.iter().map(|tensor| tensor.0).collect();
        let [input_names, output_names] = [&self.inputs, &self.outputs]
            .map(|names| names.iter().map(|name| name.as_ptr()).collect::<Vec<_>>());
        let mut results = vec![null_mut(); output_names.len()];
        // SAFETY: each list is at least as long as the count that goes with it.
        let status = unsafe {
            ort.check((ort.run)(
                self.session.0,
                null_mut(),
                input_names.as_ptr(),
                handles.as_ptr(),
                handles.len(),
                output_names.as_ptr(),
                results.len(),
                results.as_mut_ptr(),
            ))
        };
        let results: Vec<_> =
            results.into_iter().map(|value| Owned(value, ort.release_value)).collect();
        status
            .and_then(|()| results.iter().map(|value| self.read(value)).collect())
            .map_err(unusable)
    }

    fn read(&self, value: &Owned) -> Result<Values, String> {
        let ort = self.functions;
        let (mut element, mut rank, mut start) = (0, 0, null_mut());
        // SAFETY: `value` is live, and its data is read as the type and the size that it states.
        unsafe {
            let info = ort.make(ort.release_tensor_info, |out| (ort.tensor_info)(value.0, out))?;
            ort.check((ort.element_type)(info.0, &mut element))?;
            ort.check((ort.rank)(info.0, &mut rank))?;
            let mut sizes = vec![0; rank];
            ort.check((ort.sizes)(info.0, sizes.as_mut_ptr(), rank))?;
            let shape: Vec<_> = sizes.into_iter().map(|size| size as usize).collect();
            ort.check((ort.tensor_data)(value.0, &mut start))?;
            let data = match (element, volume(&shape)) {
                (_, 0) => Vec::new(),
                (FLOAT, count) => from_raw_parts(start.cast::<f32>(), count).to_vec(),
                (DOUBLE, count) => {
                    from_raw_parts(start.cast::<f64>(), count).iter().map(|&x| x as f32).collect()
                }
                _ => return Err("its output is not of 32-bit or 64-bit floats".into()),
            };
            Ok(Values { shape, data })
        }
    }
}

/// The file, with the call's inner values as further outputs. Protocol buffers merge messages that
/// follow each other, so the fields that our reader does not know reach onnxruntime untouched.
fn with_outputs(file: &ModelFile, call: &Call) -> Vec<u8> {
    let is_output = |port: &Port| file.outputs.iter().any(|known| known.name == port.value);
    let inner = call.outputs.iter().filter(|port| !is_output(port));
    let output = inner.map(|port| declare(&port.value, port.element)).collect();
    let graph = Some(GraphProto { output, ..Default::default() });
    [&file.bytes[..], &ModelProto { graph, ..Default::default() }.encode_to_vec()].concat()
}

fn unusable(message: String) -> ModelError {
    ModelError::Unusable(brief(&message))
}
