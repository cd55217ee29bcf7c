//! `saltus model check`: what a model takes and gives, whether it runs, and how to use it.

use std::path::PathBuf;

use saltus_inference::{ModelFile, Options, Trial};
use saltus_sdk::{Error, Spec};
use serde_json::Value;

use crate::console::one_line;
use crate::failure::{Failure, Outcome};

#[derive(clap::Subcommand)]
pub enum Model {
    /// Show an ONNX model's inputs and outputs, run it, and print the graph lines to use it
    Check(Check),
}

#[derive(clap::Args)]
pub struct Check {
    /// An ONNX file
    model: PathBuf,
    /// Score it on a recording with annotations, or on a CSV table of features and a `label`
    #[arg(long, value_name = "FILE")]
    clip: Option<PathBuf>,
    /// Give a parameter of the `onnx` node a value. A list is JSON
    #[arg(long, value_name = "PARAM=VALUE", value_parser = assignment)]
    set: Vec<(String, Value)>,
    /// The number of channels, if the model leaves it open
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    channels: Option<u16>,
    /// The samples in a window, if the model leaves them open
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    samples: Option<u32>,
    /// The sampling rate that the model was made for, if it does not state it
    #[arg(long, value_name = "HZ")]
    rate_hz: Option<f64>,
}

fn assignment(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as PARAM=VALUE")?;
    Ok((name.into(), serde_json::from_str(value).unwrap_or_else(|_| value.into())))
}

impl Model {
    pub fn run(self) -> Outcome {
        let Self::Check(check) = self;
        check.run().map_err(|error| {
            let help = error.help.map(|help| format!("\n  help: {}", one_line(&help)));
            let subject =
                if error.message.starts_with("the model") || error.message.starts_with("cannot") {
                    ""
                } else {
                    "the `onnx` node "
                };
            Failure::Failed(format!(
                "{subject}{}{}",
                one_line(&error.message),
                help.unwrap_or_default()
            ))
        })
    }
}

impl Check {
    fn run(self) -> Result<(), Error> {
        let file = ModelFile::read(&self.model)?;
        describe(&file);
        let mut options = Options::default();
        options.channels = self.channels.map(usize::from);
        options.samples = self.samples.map(|samples| samples as usize);
        options.rate_hz = self.rate_hz;
        options.params.extend(self.set);
        options.params.extend(self.clip.map(|clip| ("clip".into(), clip.to_string_lossy().into())));
        let trial = Trial::run(&self.model, &file, &options)?;
        for name in ["runtime", "clip"] {
            trial.reports.get(name).and_then(Value::as_str).inspect(|text| row(name, text));
        }
        let shapes: Vec<_> =
            trial.inputs.iter().map(|spec| format!("{:?}", spec.shape())).collect();
        let (given, scores) = (shapes.join(" and "), trial.output.shape());
        let call_ms = trial.call_time.as_secs_f64() * 1e3;
        row("time", &format!("{call_ms:.3} ms a call, from frames of {given} to {scores:?}"));
        say!(
            "\nIn a graph whose signal is `eeg`, with the filters that the model was trained with:\n"
        );
        graph_lines(&trial).iter().for_each(|line| say!("  {}", one_line(line)));
        Ok(())
    }
}

fn row(title: &str, text: &str) {
    say!("{title:9}{}", one_line(text));
}

fn describe(file: &ModelFile) {
    row("version", file.identity.version.as_deref().unwrap_or("not stated"));
    row("sha256", &file.identity.sha256);
    row("rate", &file.rate_hz().map_or("not stated".into(), |hz| format!("{hz} Hz")));
    file.inputs.iter().for_each(|port| row("input", &port.to_string()));
    file.outputs.iter().for_each(|port| row("output", &port.to_string()));
    file.classes().inspect(|names| row("classes", &names.join(", ")));
}

fn graph_lines(trial: &Trial) -> Vec<String> {
    let mut lines = Vec::new();
    let mut streams = Vec::new();
    for (position, spec) in trial.inputs.iter().enumerate() {
        let suffix = if position == 0 { String::new() } else { format!("_{}", position + 1) };
        // A model with state must see each sample once.
        let longest_hop_s = if trial.params.contains_key("state") { f64::INFINITY } else { 0.5 };
        streams.push(feed(spec, &suffix, longest_hop_s, &mut lines));
    }
    let input = match &streams[..] {
        [only] => only.clone(),
        several => format!("[{}]", several.join(", ")),
    };
    let params: Vec<_> =
        trial.params.iter().map(|(name, value)| format!("{name}: {value}")).collect();
    lines
        .push(format!("scores: {{type: onnx, input: {input}, params: {{{}}}}}", params.join(", ")));
    lines
}

/// Adds the lines that make frames like `spec`, and gives the id of their node.
fn feed(spec: &Spec, suffix: &str, longest_hop_s: f64, lines: &mut Vec<String>) -> String {
    let (&[channels, samples], Some(rate), "windows") =
        (&spec.shape()[..], spec.sample_rate, &*spec.role)
    else {
        lines.push(format!(
            "# features{suffix}: your node that gives the model's {} values",
            spec.width()
        ));
        return format!("features{suffix}");
    };
    if channels > 1 {
        lines.push(format!(
            "# Tried on {channels} channels. A `montage` node chooses and orders them."
        ));
    }
    let (hz, length_s) = (rate.hz(), samples as f64 / rate.hz());
    let hop_s = length_s.min(longest_hop_s);
    lines.push(format!(
        "resample{suffix}: {{type: resample, input: eeg, params: {{rate_hz: {hz}}}}}"
    ));
    lines.push(format!(
        "window{suffix}: {{type: window, input: resample{suffix}, params: {{length_s: {length_s}, hop_s: {hop_s}}}}}"
    ));
    format!("window{suffix}")
}
