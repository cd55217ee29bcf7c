//! Turns a model's results into named scores.

use super::OnnxParams;
use crate::file::ModelFile;
use crate::fused::{sigmoid, softmax};
use saltus_sdk::prelude::*;
use std::ops::Range;

choice! {
    pub enum Activation {
        None = "none",
        Sigmoid = "sigmoid",
        Softmax = "softmax",
    }
}

pub struct Scores {
    activation: Activation,
    /// How many of the results are those of `output`.
    classes: usize,
    names: Vec<String>,
    kept: Range<usize>,
}

impl Scores {
    /// `widths` has the number of values in `output`, and in each of `more_outputs`.
    pub fn new(file: &ModelFile, params: &OnnxParams, widths: &[usize]) -> Result<Self> {
        let classes = widths[0];
        let mut names = params.classes.clone();
        if names.is_empty() {
            let numbered = || (0..classes).map(|class| format!("class_{class}")).collect();
            names = file.classes().filter(|names| names.len() == classes).unwrap_or_else(numbered);
        } else if names.len() != classes {
            let count = names.len();
            let message =
                format!("has {count} names in `classes`, but the model gives {classes} values");
            return Err(Error::new(message).at_param("classes"));
        }
        if params.activation == Activation::Softmax && classes == 1 {
            let error = Error::new("would give 1 throughout, as the softmax of a single value");
            return Err(error.help("use `activation: sigmoid`").at_param("activation"));
        }
        for (name, &width) in params.more_outputs.iter().zip(&widths[1..]) {
            let numbered =
                |place| if width == 1 { name.clone() } else { format!("{name}_{place}") };
            names.extend((0..width).map(numbered));
        }
        let mut kept = 0..names.len();
        if let Some(class) = &params.class {
            let place = names.iter().position(|name| name == class).ok_or_else(|| {
                let known = names[..names.len().min(20)].join(", ");
                let error = Error::new(format!("has no class `{class}`"));
                error.help(format!("there are: {known}")).at_param("class")
            })?;
            kept = place..place + 1;
        }
        Ok(Self { activation: params.activation, classes, names, kept })
    }

    /// How many scores an item gets.
    pub fn width(&self) -> usize {
        self.kept.len()
    }

    pub fn of<'a>(&self, results: &'a mut [f32]) -> &'a [f32] {
        let classes = &mut results[..self.classes];
        match self.activation {
            Activation::None => {}
            Activation::Sigmoid => classes.iter_mut().for_each(|x| *x = sigmoid(*x)),
            Activation::Softmax => softmax(classes),
        }
        &results[self.kept.clone()]
    }

    /// One score a channel is what `channel_vote` takes. Several are named values.
    pub fn spec(&self, input: &Spec, per_channel: bool) -> Spec {
        let mut spec = input.to_frames("scores", input.rate, []);
        if !per_channel && spec.channels.len() > 1 {
            spec.channels = vec![Channel::new("all", "")];
        }
        spec.channels.iter_mut().for_each(|channel| channel.unit.clear());
        spec.extra.remove("fields");
        spec.extra.remove("units");
        if self.width() > 1 {
            spec.role = "values".into();
            spec.axes = vec![Axis::new("field", "", (0..self.width()).map(|place| place as f64))];
            spec.extra.insert("fields".into(), self.names.clone().into());
        }
        spec
    }
}
