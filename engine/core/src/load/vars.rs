//! A graph's vars, and their substitution into values.

use serde_json::Value;

use super::yaml::{Entry, Shape, Yaml};
use crate::{Place, Problem, Problems};

/// Vars that are built from each other could otherwise double in size at every step.
const MAX_VALUE_SIZE: usize = 1 << 20;

/// A var without a value has been reported already.
#[derive(Clone, Default)]
pub(super) struct Vars(Vec<(String, Option<Yaml>)>);

impl Vars {
    /// Settles the declared vars from the given values and the defaults. `user` is where the
    /// graph is used as a sub-graph.
    pub fn settle(
        declared: &[Entry],
        given: &[(String, Place, Option<Yaml>)],
        user: Option<&Place>,
        problems: &mut Problems,
    ) -> Self {
        for (name, place, _) in given {
            if !declared.iter().any(|var| var.key == *name) {
                let problem = Problem::at(place, format!("the graph has no var `{name}`"));
                problems.push(problem.suggest(name, declared.iter().map(|var| var.key.as_str())));
            }
        }
        let mut vars = Self::default();
        for Entry { key: name, place, value: declaration } in declared {
            if !matches!(declaration.shape, Shape::Map(_)) && !declaration.is_null() {
                let problem = Problem::at(place, format!("var `{name}` must be a map of keys"));
                let help = format!("write `{name}: {{default: {}}}`", declaration.to_json());
                problems.push(problem.help(help));
                vars.set(name, None);
                continue;
            }
            declaration.expect_keys(&format!("var `{name}`"), &["help", "default"], problems);
            let given = given.iter().rfind(|given| given.0 == *name).map(|given| &given.2);
            let given = given.filter(|value| !value.as_ref().is_some_and(Yaml::is_null));
            let value = match (given, declaration.get("default")) {
                (Some(value), _) => value.clone(),
                (None, Some(default)) => vars.fill(default, problems),
                (None, None) => {
                    let meaning = declaration.get("help").and_then(Yaml::text);
                    let meaning = meaning.map(|text| format!(" ({text})")).unwrap_or_default();
                    let message = format!("the var `{name}` needs a value{meaning}");
                    problems.push(match user {
                        Some(user) => Problem::at(user, message).help("add it to `params`"),
                        None => {
                            Problem::at(place, message).help(format!("pass --set {name}=VALUE"))
                        }
                    });
                    None
                }
            };
            vars.set(name, value);
        }
        vars
    }

    pub fn set(&mut self, name: &str, value: Option<Yaml>) {
        self.0.push((name.into(), value));
    }

    /// The values, for the record of a run.
    pub fn to_json(&self) -> serde_json::Map<String, Value> {
        let json = |value: &Option<Yaml>| value.as_ref().map_or(Value::Null, Yaml::to_json);
        self.0.iter().map(|(name, value)| (name.clone(), json(value))).collect()
    }

    /// Replaces every `${name}`. A var's value keeps its own place, so that a path stays relative
    /// to where it was written.
    pub fn fill(&self, yaml: &Yaml, problems: &mut Problems) -> Option<Yaml> {
        let mut room = MAX_VALUE_SIZE;
        self.fill_within(yaml, &mut room, problems)
    }

    fn fill_within(&self, yaml: &Yaml, room: &mut usize, problems: &mut Problems) -> Option<Yaml> {
        let mut fill = |yaml: &Yaml| self.fill_within(yaml, room, problems);
        let shape = match &yaml.shape {
            Shape::Scalar(Value::String(text)) => {
                return self.fill_text(text, &yaml.place, room, problems);
            }
            Shape::Scalar(value) => Shape::Scalar(value.clone()),
            Shape::List(items) => Shape::List(items.iter().map(fill).collect::<Option<_>>()?),
            Shape::Map(entries) => {
                let entry =
                    |entry: &Entry| Some(Entry { value: fill(&entry.value)?, ..entry.clone() });
                Shape::Map(entries.iter().map(entry).collect::<Option<_>>()?)
            }
        };
        Some(Yaml { place: yaml.place.clone(), shape })
    }

    fn fill_text(
        &self,
        text: &str,
        place: &Place,
        room: &mut usize,
        problems: &mut Problems,
    ) -> Option<Yaml> {
        let (mut filled, mut rest, mut from) = (String::new(), text, place);
        while let Some((before, after)) = rest.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                filled.extend([before, "${"]);
                rest = after;
                continue;
            }
            let Some((name, after)) = after.split_once('}') else {
                let problem = Problem::at(place, format!("`${{` is not closed in \"{text}\""));
                problems.push(problem.help("write `$${` for the characters themselves"));
                return None;
            };
            let value = self.value(name, place, room, problems)?;
            if rest.len() == text.len() && before.is_empty() {
                if after.is_empty() {
                    return Some(value.clone());
                }
                from = &value.place;
            }
            let Some(part) = value.text() else {
                let message =
                    format!("`{name}` is {}, which cannot be part of a text", value.to_json());
                problems.push(Problem::at(place, message));
                return None;
            };
            filled.extend([before, &part]);
            rest = after;
        }
        Some(Yaml::scalar(filled + rest, from))
    }

    fn value(
        &self,
        name: &str,
        place: &Place,
        room: &mut usize,
        problems: &mut Problems,
    ) -> Option<&Yaml> {
        let Some((_, value)) = self.0.iter().rfind(|var| var.0 == name) else {
            let problem = Problem::at(place, format!("unknown var `{name}`"));
            problems.push(problem.suggest(name, self.0.iter().map(|var| var.0.as_str())));
            return None;
        };
        let Some(left) = room.checked_sub(value.as_ref()?.to_json().to_string().len()) else {
            problems.push(Problem::at(place, "this value is larger than the limit of 1 MiB"));
            return None;
        };
        *room = left;
        value.as_ref()
    }
}
