//! A parameter's declaration, and the check of a value against it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Error, Param, Result, closest};

/// The type of a parameter.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ParamKind {
    /// `true` or `false`.
    Bool,
    /// A whole number.
    Integer,
    /// A finite number.
    Number,
    /// Text.
    Text,
    /// One of some words.
    Choice(Vec<String>),
    /// A file to read.
    InputFile,
    /// A file to write.
    OutputFile,
    /// A list; a single value counts as a list of one.
    List(Box<ParamKind>),
    /// Any YAML value.
    #[default]
    Any,
}

impl ParamKind {
    /// The kind of a list's items, or else this kind.
    pub fn item(&self) -> &Self {
        match self {
            Self::List(item) => item.item(),
            other => other,
        }
    }
}

impl std::fmt::Display for ParamKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Bool => f.write_str("true or false"),
            Self::Integer => f.write_str("a whole number"),
            Self::Number => f.write_str("a number"),
            Self::Text => f.write_str("text"),
            Self::Choice(words) => write!(f, "one of {}", words.join(", ")),
            Self::InputFile => f.write_str("a file to read"),
            Self::OutputFile => f.write_str("a file to write"),
            Self::List(item) => write!(f, "a list, each {item}"),
            Self::Any => f.write_str("any value"),
        }
    }
}

/// The declaration of a parameter. [`params!`](crate::params) calls its methods.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ParamInfo {
    /// Its name.
    pub name: String,
    /// What it means.
    pub help: String,
    /// Its type.
    pub kind: ParamKind,
    /// Whether it may be left out although it has no default.
    pub optional: bool,
    /// Its value when the graph gives none.
    pub default: Option<Value>,
    /// A value to show in snippets and to try in `saltus plugin check`.
    pub example: Option<Value>,
    /// The lowest allowed number.
    pub min: Option<f64>,
    /// The highest allowed number.
    pub max: Option<f64>,
    /// Its unit.
    pub unit: Option<String>,
    /// Whether the node's state stays valid when it changes.
    pub tunable: bool,
}

impl ParamInfo {
    /// A parameter of type `T`, with the lines of its doc comment.
    pub fn of<T: Param>(name: &str, doc: &[&str]) -> Self {
        let help = doc.iter().map(|line| line.trim()).collect::<Vec<_>>().join(" ");
        let (kind, optional, min) = (T::kind(), T::OPTIONAL, T::MIN);
        Self { name: name.into(), help, kind, optional, min, ..Default::default() }
    }

    /// Sets the default.
    pub fn default(self, value: impl Serialize) -> Self {
        Self { default: serde_json::to_value(value).ok(), ..self }
    }

    /// Sets the example.
    pub fn example(self, value: impl Serialize) -> Self {
        Self { example: serde_json::to_value(value).ok(), ..self }
    }

    /// Sets the lower limit.
    pub fn min(self, min: impl Into<f64>) -> Self {
        Self { min: Some(min.into()), ..self }
    }

    /// Sets the upper limit.
    pub fn max(self, max: impl Into<f64>) -> Self {
        Self { max: Some(max.into()), ..self }
    }

    /// Sets the unit.
    pub fn unit(self, unit: &str) -> Self {
        Self { unit: Some(unit.into()), ..self }
    }

    /// Lets the node keep its state when this parameter changes in a running graph.
    pub fn tunable(self) -> Self {
        Self { tunable: true, ..self }
    }

    /// Whether a graph must give it.
    pub fn is_required(&self) -> bool {
        self.default.is_none() && !self.optional
    }

    /// The limits in words, if there are any.
    pub fn limits(&self) -> Option<String> {
        match (self.min, self.max) {
            (Some(min), Some(max)) => Some(format!("from {min} to {max}")),
            (Some(min), None) => Some(format!("at least {min}")),
            (None, Some(max)) => Some(format!("at most {max}")),
            (None, None) => None,
        }
    }

    /// The value that the node gets for what the graph gives, where null stands for nothing.
    pub fn check(&self, given: &Value) -> Result<Value> {
        let checked = match (given, &self.default) {
            (Value::Null, None) if self.optional => Ok(Value::Null),
            (Value::Null, None) => Err(Error::new(format!("needs the parameter `{}`", self.name))
                .help(format!("{}: {}", self.name, self.help))),
            (Value::Null, Some(value)) | (value, _) => self.convert(&self.kind, value),
        };
        checked.map_err(|error| error.at_param(&self.name))
    }

    /// Text converts to numbers and back, because `--set` knows no types.
    fn convert(&self, kind: &ParamKind, value: &Value) -> Result<Value> {
        let wrong = || Error::new(format!("`{}` must be {kind}, but is {value}", self.name));
        let text = match value {
            Value::String(text) => Some(text.clone()),
            Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
            _ => None,
        };
        match (kind, value) {
            (ParamKind::Any, _) => Ok(value.clone()),
            (ParamKind::List(item), Value::Array(items)) => {
                items.iter().map(|value| self.convert(item, value)).collect()
            }
            (ParamKind::List(item), _) => Ok(vec![self.convert(item, value)?].into()),
            (ParamKind::Bool, _) => {
                text.and_then(|text| text.parse::<bool>().ok()).map(Value::from).ok_or_else(wrong)
            }
            (ParamKind::Integer | ParamKind::Number, _) => {
                let text = text.ok_or_else(wrong)?;
                let number = text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
                let number = self.within_limits(number.ok_or_else(wrong)?)?;
                match (kind, text.trim().parse::<i64>()) {
                    (ParamKind::Number, _) => Ok(number.into()),
                    (_, Ok(whole)) => Ok(whole.into()),
                    _ if number.fract() == 0.0 && number.abs() < 9e15 => Ok((number as i64).into()),
                    _ => Err(wrong()),
                }
            }
            (ParamKind::Choice(words), _) => match text.ok_or_else(wrong)? {
                word if words.contains(&word) => Ok(word.into()),
                word => Err(match closest(&word, words.iter().map(String::as_str)) {
                    Some(meant) => wrong().help(format!("did you mean `{meant}`?")),
                    None => wrong(),
                }),
            },
            (ParamKind::Text | ParamKind::InputFile | ParamKind::OutputFile, _) => {
                text.map(Value::from).ok_or_else(wrong)
            }
        }
    }

    fn within_limits(&self, number: f64) -> Result<f64> {
        if self.min.is_some_and(|min| number < min) || self.max.is_some_and(|max| number > max) {
            let limits = self.limits().unwrap_or_default();
            let unit = self.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
            let message = format!("`{}` must be {limits}{unit}, but is {number}", self.name);
            return Err(Error::new(message).help(format!("{}: {}", self.name, self.help)));
        }
        Ok(number)
    }
}
