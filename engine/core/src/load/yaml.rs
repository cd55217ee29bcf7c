//! YAML as a tree in which every value knows where it was written.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_saphyr::{DuplicateKeyPolicy, Spanned};

use crate::{Place, Problem, Problems};

pub(super) const MAX_BYTES: u64 = 4 << 20;
const MAX_NESTING: usize = 32;
const MAX_ALIAS_EVENTS: usize = 200_000;

#[derive(Clone, Debug)]
pub(crate) struct Yaml {
    pub place: Place,
    pub shape: Shape,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Scalar(Value),
    List(Vec<Yaml>),
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub key: String,
    pub place: Place,
    pub value: Yaml,
}

impl Yaml {
    pub fn scalar(value: impl Into<Value>, place: &Place) -> Self {
        Self { place: place.clone(), shape: Shape::Scalar(value.into()) }
    }

    /// The value of `--set name=text`.
    pub fn from_set(name: &str, text: &str) -> Self {
        Self::scalar(text, &Place::whole(format!("--set {name}"), ""))
    }

    /// Parses `text`, which comes from `whole`. Duplicate keys are reported and left out.
    pub fn parse(text: &str, whole: &Place, problems: &mut Problems) -> Option<Self> {
        let options = serde_saphyr::options! {
            // Duplicates reach `placed`, which reports all of them instead of the first.
            duplicate_keys: DuplicateKeyPolicy::LastWins,
            strict_booleans: true,
            leading_zero_numbers_as_strings: true,
            with_snippet: false,
            budget: serde_saphyr::budget! { max_depth: MAX_NESTING },
            alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: MAX_ALIAS_EVENTS },
        };
        match serde_saphyr::from_str_with_options::<Spanned<Parsed>>(text, options) {
            Ok(parsed) => Some(placed(parsed, whole, problems)),
            Err(error) => {
                let (line, column) = error.location().map_or((0, 0), |at| (at.line(), at.column()));
                let cause = error.render_with_formatter(&serde_saphyr::UserMessageFormatter);
                let cause = cause.split(" at line ").next().unwrap_or_default();
                let place = Place { line, column, ..whole.clone() };
                let problem = Problem::at(&place, format!("the YAML cannot be read: {cause}"));
                let quote =
                    |var| format!("inside {{ }} or [ ], quote a value with a var: \"{var}\"");
                problems.push(Problem { help: unquoted_var_at(&place).map(quote), ..problem });
                None
            }
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.shape, Shape::Scalar(Value::Null))
    }

    /// A scalar as text.
    pub fn text(&self) -> Option<String> {
        match &self.shape {
            Shape::Scalar(Value::String(text)) => Some(text.clone()),
            Shape::Scalar(value) if !value.is_null() => Some(value.to_string()),
            _ => None,
        }
    }

    /// A list's items. Null is an empty list, and anything else a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.shape {
            Shape::List(items) => items,
            Shape::Scalar(Value::Null) => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// A map's entries. Null is an empty map.
    pub fn entries(&self, what: &str, problems: &mut Problems) -> &[Entry] {
        match &self.shape {
            Shape::Map(entries) => return entries,
            Shape::Scalar(Value::Null) => {}
            _ => problems.push(Problem::at(&self.place, format!("{what} must be a map of keys"))),
        }
        &[]
    }

    /// Reports the keys of a map that are not among the known ones.
    pub fn expect_keys(&self, what: &str, known: &[&str], problems: &mut Problems) {
        for Entry { key, place, .. } in self.entries(what, problems) {
            if !known.contains(&key.as_str()) {
                let problem = Problem::at(place, format!("unknown key `{key}` in {what}"));
                problems.push(problem.suggest(key, known.iter().copied()));
            }
        }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        let Shape::Map(entries) = &self.shape else { return None };
        entries.iter().find(|entry| entry.key == key).map(|entry| &entry.value)
    }

    /// The entries of the map under `key`.
    pub fn section(&self, key: &str, problems: &mut Problems) -> &[Entry] {
        self.get(key).map_or(&[], |section| section.entries(&format!("`{key}`"), problems))
    }

    pub fn to_json(&self) -> Value {
        match &self.shape {
            Shape::Scalar(value) => value.clone(),
            Shape::List(items) => items.iter().map(Self::to_json).collect(),
            Shape::Map(entries) => entries.iter().map(|e| (&e.key, e.value.to_json())).collect(),
        }
    }
}

/// The `${name}` whose brace the parser has stumbled on at `place`, if it has.
fn unquoted_var_at(place: &Place) -> Option<&str> {
    let line = place.source_line()?;
    let (dollar, _) = line.char_indices().nth(place.column.checked_sub(2)? as usize)?;
    line[dollar..].split_inclusive('}').next().filter(|var| var.starts_with("${"))
}

/// Decodes a file as an editor on any system saves it.
pub(super) fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let units: Vec<_> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| odd.is_empty()).ok_or("it is broken UTF-16")
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => {
            String::from_utf8(rest.into()).map_err(|_| "it is not text in UTF-8 or UTF-16")
        }
    }
}

enum Parsed {
    Scalar(Value),
    List(Vec<Spanned<Parsed>>),
    Map(Vec<(Spanned<String>, Spanned<Parsed>)>),
}

fn placed(parsed: Spanned<Parsed>, whole: &Place, problems: &mut Problems) -> Yaml {
    let place = |at: serde_saphyr::Location| Place {
        line: at.line(),
        column: at.column(),
        ..whole.clone()
    };
    let shape = match parsed.value {
        Parsed::Scalar(value) => Shape::Scalar(value),
        Parsed::List(items) => {
            Shape::List(items.into_iter().map(|item| placed(item, whole, problems)).collect())
        }
        Parsed::Map(pairs) => {
            let (mut entries, mut lines) = (Vec::new(), std::collections::HashMap::new());
            for (key, value) in pairs {
                let (key, place) = (key.value, place(key.referenced));
                if let Some(line) = lines.get(&key) {
                    let help = format!("the first is on line {line}; rename or remove one");
                    problems.push(Problem::at(&place, format!("duplicate key `{key}`")).help(help));
                    continue;
                }
                lines.insert(key.clone(), place.line);
                entries.push(Entry { key, place, value: placed(value, whole, problems) });
            }
            Shape::Map(entries)
        }
    };
    Yaml { place: place(parsed.referenced), shape }
}

impl<'de> Deserialize<'de> for Parsed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyValue)
    }
}

struct AnyValue;

macro_rules! scalars {
    ($($method:ident: $type:ty),+) => {$(
        fn $method<E>(self, value: $type) -> Result<Parsed, E> {
            Ok(Parsed::Scalar(value.into()))
        }
    )+};
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Parsed;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a number, a list or a map")
    }

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Parsed, E> {
        Ok(Parsed::Scalar(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Parsed, A::Error> {
        let items = std::iter::from_fn(|| list.next_element().transpose());
        items.collect::<Result<_, _>>().map(Parsed::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Parsed, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(Parsed::Map)
    }
}
