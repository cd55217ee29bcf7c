//! The `key=value` lines of a header or marker file.

use std::io::Read;
use std::path::Path;

use saltus_edf::decode_text;

use crate::{Error, GuardedFile, Result};

pub struct Ini(String);

impl Ini {
    /// `what` names the file in an error.
    pub fn read(path: &Path, what: &str, limit_bytes: u64) -> Result<Self> {
        let mut file = GuardedFile::open(path)?;
        if file.size() > limit_bytes {
            let limit = limit_bytes >> 20;
            return Err(Error::TooLarge(format!("{what} is over the limit of {limit} MiB")));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        Ok(Self(decode_text(&bytes)))
    }

    /// The keys and values of a section, whose name may be in any letter case.
    pub fn section(&self, name: &str) -> impl Iterator<Item = (&str, &str)> {
        let is_title = |line: &str| line.starts_with('[');
        let lines = self.0.split(['\r', '\n']).map(str::trim);
        let lines = lines.skip_while(move |line| {
            !(is_title(line) && line.trim_matches(['[', ']']).eq_ignore_ascii_case(name))
        });
        let lines = lines.skip(1).take_while(move |line| !is_title(line));
        let pairs = lines.filter(|line| !line.starts_with(';')).filter_map(|l| l.split_once('='));
        pairs.map(|(key, value)| (key.trim(), value.trim()))
    }

    /// A value that is not empty.
    pub fn get(&self, section: &str, key: &str) -> Option<&str> {
        let found = self.section(section).find(|pair| pair.0.eq_ignore_ascii_case(key));
        found.map(|(_, value)| value).filter(|value| !value.is_empty())
    }
}

/// The number in a key such as `Ch12`, whose prefix has two letters.
pub fn number_after(prefix: &str, key: &str) -> Option<usize> {
    let (start, number) = key.split_at_checked(prefix.len())?;
    number.parse().ok().filter(|_| start.eq_ignore_ascii_case(prefix))
}

/// The first `N` fields of an entry, in which `\1` stands for a comma.
pub fn fields<const N: usize>(entry: &str) -> [String; N] {
    let mut fields = entry.split(',');
    std::array::from_fn(|_| fields.next().unwrap_or_default().replace(r"\1", ","))
}
