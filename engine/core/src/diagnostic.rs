//! Problems found before a run, each with its place in a file.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use saltus_sdk::closest;

/// A text that values come from: a graph file, or one `--set`.
#[derive(PartialEq, Eq)]
pub(crate) struct Origin {
    pub name: String,
    /// What its relative paths start from.
    pub dir: PathBuf,
    /// A file's text, as it was when it was read.
    text: String,
}

impl fmt::Debug for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}

/// Where something was written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub(crate) origin: Arc<Origin>,
    /// From 1; 0 for the origin as a whole.
    pub(crate) line: u64,
    pub(crate) column: u64,
}

impl Place {
    pub(crate) fn whole(name: impl Into<String>, dir: impl Into<PathBuf>) -> Self {
        Self::file(name, dir, "")
    }

    pub(crate) fn file(name: impl Into<String>, dir: impl Into<PathBuf>, text: &str) -> Self {
        let text = text.replace("\r\n", "\n");
        let origin = Arc::new(Origin { name: name.into(), dir: dir.into(), text });
        Self { origin, line: 0, column: 0 }
    }

    /// The text of its line, if it is in a file.
    pub(crate) fn source_line(&self) -> Option<&str> {
        let line = self.origin.text.split(['\n', '\r']).nth(self.line.checked_sub(1)? as usize)?;
        (!line.trim().is_empty()).then_some(line)
    }

    /// Its line, or of a long one the part around it, with a mark under its column.
    fn excerpt(&self) -> Option<String> {
        const WIDTH: usize = 120;
        let line = without_secrets(self.source_line()?);
        let (length, column) = (line.chars().count(), self.column.saturating_sub(1) as usize);
        let skipped = column.saturating_sub(WIDTH / 2).min(length.saturating_sub(WIDTH));
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let shown: String = line.chars().skip(skipped).take(WIDTH).map(printable).collect();
        let before = if skipped > 0 { "..." } else { "" };
        let after = if skipped + WIDTH < length { "..." } else { "" };
        let number = format!("{:>4}", self.line);
        let margin = " ".repeat(number.len());
        let indent = " ".repeat(before.len() + column.min(length) - skipped);
        Some(format!("{number} | {before}{shown}{after}\n{margin} | {indent}^"))
    }
}

/// A line with a `*` for each character that may be a secret: a URL's login and query, and the
/// value of a key such as `password` or `token_env`, unless that names an environment variable.
fn without_secrets(line: &str) -> String {
    const QUOTES: [char; 2] = ['\'', '"'];
    let end_from =
        |start: usize, ends: &[char]| line[start..].find(ends).map_or(line.len(), |n| start + n);
    let mut secrets = Vec::new();
    for (start, _) in line.match_indices("://") {
        secrets.extend(line.rfind('@').map(|end| start + 3..end));
        let end = end_from(start, &[' ', '\'', '"']);
        secrets.extend(line[start..end].find('?').map(|query| start + query + 1..end));
    }
    for (colon, _) in line.match_indices([':', '=']) {
        let key = line[..colon].trim_end().trim_end_matches(QUOTES);
        let rest = line[colon + 1..].trim_start();
        let start = line.len() - rest.len();
        let value = match rest.chars().next().filter(|first| QUOTES.contains(first)) {
            Some(quote) => start + 1..end_from(start + 1, &[quote]),
            None => start..end_from(start, &[',', '}']),
        };
        let text = line[value.clone()].trim_end();
        let is_name = text.starts_with(|c: char| c.is_ascii_uppercase())
            && text.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_');
        let is_secret = ["password", "token", "secret"].iter().any(|word| key.ends_with(word))
            || key.ends_with("_env") && !is_name;
        secrets.extend((is_secret && !text.starts_with("${")).then_some(value));
    }
    let is_hidden = |position| secrets.iter().any(|secret| secret.contains(&position));
    line.char_indices().map(|(position, c)| if is_hidden(position) { '*' } else { c }).collect()
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => f.write_str(&without_secrets(&self.origin.name)),
            line => write!(f, "{}:{line}:{}", self.origin.name, self.column),
        }
    }
}

/// One reason why a graph cannot run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The cause.
    pub message: String,
    /// Where it is.
    pub place: Option<Place>,
    /// What to do about it.
    pub help: Option<String>,
}

impl Problem {
    /// A problem that belongs to no line of a graph.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None, help: None }
    }

    pub(crate) fn at(place: &Place, message: impl Into<String>) -> Self {
        Self { place: Some(place.clone()), ..Self::new(message) }
    }

    /// Adds advice.
    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Advises the known names that may be meant, or else lists them all.
    pub fn suggest<'a>(self, wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let known: Vec<_> = known.into_iter().collect();
        let likeliest = closest(wrong, known.iter().copied());
        // `threshold` is as near to `channel_threshold` as to `gate_threshold`.
        let has_the_word = |name: &&str| {
            Some(*name) != likeliest
                && name.contains('_')
                && closest(wrong, name.split('_')).is_some()
        };
        let others = known.iter().copied().filter(has_the_word);
        match &likeliest.into_iter().chain(others).collect::<Vec<_>>()[..] {
            [] if known.is_empty() => self.help("there are none to choose from"),
            [] => self.help(format!("choose from: {}", known.join(", "))),
            [only] => self.help(format!("did you mean `{only}`?")),
            [first @ .., last] => {
                self.help(format!("did you mean `{}` or `{last}`?", first.join("`, `")))
            }
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error: {}", self.message)?;
        self.place.iter().try_for_each(|place| write!(f, "\n  --> {place}"))?;
        let excerpt = self.place.as_ref().and_then(Place::excerpt);
        excerpt.iter().try_for_each(|excerpt| write!(f, "\n{excerpt}"))?;
        self.help.iter().try_for_each(|help| write!(f, "\n  help: {help}"))
    }
}

/// Every reason why a graph cannot run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Problems(Vec<Problem>);

impl Problems {
    /// A repeated sub-graph has the same fault in each copy, which is told once.
    pub(crate) fn push(&mut self, problem: Problem) {
        if !self.0.contains(&problem) {
            self.0.push(problem);
        }
    }

    /// The problems.
    pub fn iter(&self) -> impl Iterator<Item = &Problem> {
        self.0.iter()
    }

    /// `value` if there is no problem, and otherwise the problems in the order of their lines.
    pub(crate) fn or<T>(mut self, value: T) -> Result<T, Self> {
        self.0.sort_by_key(|p| p.place.as_ref().map(|at| (at.origin.name.clone(), at.line)));
        if self.0.is_empty() { Ok(value) } else { Err(self) }
    }

    /// The causes and their places on one line, for an event.
    pub(crate) fn in_brief(&self) -> String {
        let brief = |problem: &Problem| match &problem.place {
            Some(place) => format!("{} ({place})", problem.message),
            None => problem.message.clone(),
        };
        self.0.iter().map(brief).collect::<Vec<_>>().join("; ")
    }
}

impl From<Problem> for Problems {
    fn from(problem: Problem) -> Self {
        Self(vec![problem])
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Problem::to_string).collect::<Vec<_>>().join("\n\n"))
    }
}

impl std::error::Error for Problems {}
