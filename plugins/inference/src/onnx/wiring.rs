//! Decides what feeds each input of a model, and what becomes of its outputs.

use super::OnnxParams;
use super::fit::{Channels, Fit, Offer};
use crate::file::{ModelFile, Port, listed};
use crate::session::{Backend, Call};
use saltus_sdk::Connection;
use saltus_sdk::prelude::*;
use tract_onnx::pb::tensor_proto::DataType;

/// The call has the streams' inputs and then the state's, and the results and then the state.
pub struct Wiring {
    pub call: Call,
    /// One for each stream.
    pub fits: Vec<Fit>,
    /// How many of the outputs are results.
    pub results: usize,
}

impl Wiring {
    pub fn new(file: &ModelFile, params: &OnnxParams, streams: &[&Connection]) -> Result<Self> {
        let state = params.state.iter().map(|pair| state_pair(file, pair));
        let (state_inputs, state_outputs): (Vec<_>, Vec<_>) = state.collect::<Result<_>>()?;
        let fed = fed_inputs(file, params, &state_inputs, streams.len())?;
        if let Some(port) = file.inputs.iter().find(|port| port.element != DataType::Float) {
            let message = format!("gives a model 32-bit floats, but its input is {port}");
            return Err(Error::new(message).help("export it for float32").at_param("model"));
        }

        let (mut fits, mut channels) = (Vec::new(), params.channels);
        for (stream, port) in streams.iter().zip(&fed) {
            check_rates(file, stream, streams[0])?;
            let (spec, source) = (&stream.spec, &*stream.from);
            let fit = Offer { spec, source, channels, transpose: params.transpose }.fit(port)?;
            if fit.per_channel && !spec.labels().eq(streams[0].spec.labels()) {
                let first = &streams[0].from;
                let message = format!("needs the same channels from `{first}` and `{source}`");
                return Err(Error::new(message).at_input("in"));
            }
            // The first stream decides for all.
            channels = if fit.per_channel { Channels::Each } else { Channels::Together };
            fits.push(fit);
        }

        let mut outputs = results(file, params, &state_outputs)?;
        let results = outputs.len();
        outputs.extend(state_outputs);
        let mut inputs: Vec<_> =
            fed.into_iter().zip(fits.iter().map(|fit| fit.shape.clone())).collect();
        for port in state_inputs {
            let shape = port.sizes.iter().flatten().map(|size| size.unwrap_or(1)).collect();
            inputs.push((port, shape));
        }
        Ok(Self { call: Call { inputs, outputs, strict: true }, fits, results })
    }
}

fn find<'a>(ports: impl IntoIterator<Item = &'a Port>, name: &str, param: &str) -> Result<Port> {
    let ports: Vec<_> = ports.into_iter().collect();
    let port = ports.iter().find(|port| port.name == name).map(|&port| port.clone());
    port.ok_or_else(|| {
        let error = Error::new(format!("cannot take `{name}` of the model for `{param}`"));
        error.help(format!("it can take {}", listed(ports))).at_param(param)
    })
}

fn floats(file: &ModelFile) -> impl Iterator<Item = &Port> {
    file.outputs.iter().filter(|port| port.is_float())
}

fn state_pair(file: &ModelFile, pair: &str) -> Result<(Port, Port)> {
    let Some((input, output)) = pair.split_once('=') else {
        let message = format!("needs `INPUT=OUTPUT` in `state`, but gets `{pair}`");
        return Err(Error::new(message).at_param("state"));
    };
    Ok((find(&file.inputs, input.trim(), "state")?, find(floats(file), output.trim(), "state")?))
}

/// The model's input for each stream.
fn fed_inputs(
    file: &ModelFile,
    params: &OnnxParams,
    state: &[Port],
    streams: usize,
) -> Result<Vec<Port>> {
    let is_in = |ports: &[Port], port: &Port| ports.iter().any(|other| other.name == port.name);
    let open: Vec<_> = file.inputs.iter().filter(|port| !is_in(state, port)).cloned().collect();
    if open.len() + state.len() != file.inputs.len() {
        return Err(Error::new("has an input twice in `state`").at_param("state"));
    }
    if open.len() != streams {
        let message = format!(
            "needs a stream for each of the model's {} inputs, but has {streams}: {}",
            open.len(),
            listed(&open)
        );
        let help = "list a stream for each under `input`, or carry one over from an output with \
            `state: [INPUT=OUTPUT]`";
        return Err(Error::new(message).help(help).at_input("in"));
    }
    if params.inputs.is_empty() {
        return Ok(open);
    }
    let named = params.inputs.iter().map(|name| find(&open, name, "inputs"));
    let named = named.collect::<Result<Vec<_>>>()?;
    if named.len() != open.len() || !open.iter().all(|port| is_in(&named, port)) {
        let message = format!("needs each of {} once in `inputs`", listed(&open));
        return Err(Error::new(message).at_param("inputs"));
    }
    Ok(named)
}

fn results(file: &ModelFile, params: &OnnxParams, state: &[Port]) -> Result<Vec<Port>> {
    let mut candidates =
        file.float_outputs().map_err(|error| error.explain(&params.model, &Backend::BuiltIn))?;
    let first = match &params.output {
        Some(name) => find(floats(file), name, "output")?,
        None => {
            candidates.retain(|port| state.iter().all(|other| other.name != port.name));
            let [only] = candidates[..] else {
                let message = format!("needs `output` to choose among {}", listed(floats(file)));
                let help =
                    "if one of them is state for the next call, pair it with its input in `state`";
                return Err(Error::new(message).help(help).at_param("output"));
            };
            only.clone()
        }
    };
    let more = params.more_outputs.iter().map(|name| find(floats(file), name, "more_outputs"));
    [Ok(first)].into_iter().chain(more).collect()
}

fn check_rates(file: &ModelFile, stream: &Connection, first: &Connection) -> Result<()> {
    let (spec, source) = (&stream.spec, &stream.from);
    let error = |message: String| Error::new(message).at_input("in");
    if spec.width() == 0 {
        return Err(error(format!("needs values, but `{source}` gives none")));
    }
    if spec.rate != first.spec.rate {
        let (wanted, found) = (first.spec.rate, spec.rate);
        return Err(error(format!("needs all frames at {wanted}, but `{source}` gives {found}")));
    }
    match (file.rate_hz(), spec.sample_rate) {
        (Some(hz), Some(rate)) if spec.role == "windows" && file.refuses_rate(Some(rate.hz())) => {
            let help = format!("put a `resample` node with `rate_hz: {hz}` before the window");
            Err(error(format!("needs windows at {hz} Hz, but `{source}` gives {rate}")).help(help))
        }
        _ => Ok(()),
    }
}
