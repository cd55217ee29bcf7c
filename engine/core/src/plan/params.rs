//! Checks a node's parameters, and resolves the paths among them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use saltus_sdk::{NodeInfo, ParamInfo, ParamKind};
use serde_json::{Map, Value};

use super::{Settings, UsedFile};
use crate::load::{FlatNode, Shape, Yaml, resolve};
use crate::{Place, Problem, Problems, hash};

#[derive(Default)]
pub(super) struct Checked {
    pub values: Map<String, Value>,
    /// The names of those that the graph gives.
    pub given: Vec<String>,
    pub reads: Vec<UsedFile>,
    pub writes: Vec<PathBuf>,
}

pub(super) struct ParamChecker<'a> {
    pub settings: &'a Settings,
    /// Every file that a node would read when it is created, with its hash if it is there.
    pub files: HashMap<PathBuf, Result<String, String>>,
}

impl ParamChecker<'_> {
    pub fn check(
        &mut self,
        node: &FlatNode,
        info: &NodeInfo,
        problems: &mut Problems,
    ) -> Option<Checked> {
        let mut is_good = true;
        for (name, place, _) in &node.params {
            if !info.params.iter().any(|param| param.name == *name) {
                let message = format!("node `{}` has no parameter `{name}`", node.id);
                let known = info.params.iter().map(|param| param.name.as_str());
                problems.push(Problem::at(place, message).suggest(name, known));
                is_good = false;
            }
        }
        let mut checked = Checked::default();
        for param in &info.params {
            let given = match node.params.iter().find(|given| given.0 == param.name) {
                Some((_, _, value)) => value.clone(),
                None => Some(Yaml::scalar(Value::Null, &node.place)),
            };
            let given = given.and_then(|given| as_declared(given, param, problems));
            if given.as_ref().is_some_and(|given| !given.to_json().is_null()) {
                checked.given.push(param.name.clone());
            }
            let value = given.and_then(|given| {
                let value = self.value(&given, param, info, &mut checked);
                let report = |error: saltus_sdk::Error| {
                    let problem = Problem::at(&given.place, error.about(&node.id));
                    problems.push(Problem { help: error.help, ..problem });
                };
                value.map_err(report).ok()
            });
            is_good &= value.is_some();
            checked.values.insert(param.name.clone(), value.unwrap_or_default());
        }
        is_good.then_some(checked)
    }

    fn value(
        &mut self,
        given: &Yaml,
        param: &ParamInfo,
        info: &NodeInfo,
        checked: &mut Checked,
    ) -> saltus_sdk::Result<Value> {
        let mut value = param.check(&given.to_json())?;
        let items = match &mut value {
            Value::Array(items) => items.as_mut_slice(),
            single => std::slice::from_mut(single),
        };
        for (position, item) in items.iter_mut().enumerate() {
            let Some(text) = item.as_str() else { continue };
            let path = match param.kind.item() {
                ParamKind::InputFile => {
                    let place = &given.items().get(position).unwrap_or(given).place;
                    self.input_file(text, place, param, info, checked)?
                }
                ParamKind::OutputFile => {
                    checked.writes.push(self.settings.out_dir.join(text).components().collect());
                    self.settings.out_dir.join(text)
                }
                _ => continue,
            };
            *item = serde_json::to_value(path)?;
        }
        Ok(value)
    }

    fn input_file(
        &mut self,
        text: &str,
        place: &Place,
        param: &ParamInfo,
        info: &NodeInfo,
        checked: &mut Checked,
    ) -> saltus_sdk::Result<PathBuf> {
        let path = resolve(text, place, self.settings.shipped_dir.as_deref());
        let unreadable = |cause: &str| {
            saltus_sdk::Error::new(format!("cannot read {}: {cause}", path.display()))
        };
        // A source's file is the data: it may be huge, and a change to it is no reason to reload.
        if info.pace.is_some() {
            check_file(&path).map_err(|cause| unreadable(&cause))?;
        } else {
            let hash = self.files.entry(path.clone()).or_insert_with(|| hash_file(&path));
            let hash = hash.clone().map_err(|cause| unreadable(&cause))?;
            checked.reads.push(UsedFile { param: param.name.clone(), path: path.clone(), hash });
        }
        Ok(path)
    }
}

fn check_file(path: &Path) -> Result<std::fs::Metadata, String> {
    match path.metadata() {
        Ok(metadata) if metadata.is_dir() => Err("it is a folder".into()),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Err("no such file".into()),
        other => other.map_err(|error| error.to_string()),
    }
}

fn hash_file(path: &Path) -> Result<String, String> {
    const MAX_BYTES: u64 = 1 << 30;
    match check_file(path)? {
        file if !file.is_file() => Err("it is not a regular file".into()),
        file if file.len() > MAX_BYTES => Err("it is larger than the limit of 1 GiB".into()),
        _ => hash::of_file(path).map_err(|error| error.to_string()),
    }
}

/// `--set` gives only text, so `[a, b]` or `a,b` becomes a list where the parameter takes one.
fn as_declared(given: Yaml, param: &ParamInfo, problems: &mut Problems) -> Option<Yaml> {
    match (&given.shape, &param.kind) {
        (Shape::Scalar(Value::String(text)), ParamKind::List(_))
            if given.place.line == 0 && text.starts_with('[') =>
        {
            Yaml::parse(text, &given.place, problems)
        }
        // A file's name may well have a comma.
        (Shape::Scalar(Value::String(text)), ParamKind::List(item))
            if given.place.line == 0
                && text.contains(',')
                && !matches!(**item, ParamKind::InputFile | ParamKind::OutputFile) =>
        {
            let items = text.split(',').map(|item| Yaml::scalar(item.trim(), &given.place));
            Some(Yaml { shape: Shape::List(items.collect()), place: given.place.clone() })
        }
        _ => Some(given),
    }
}
