//! Summaries in the form of CHB-MIT: a block of `Name: value` lines for each recording.

use super::label::words;
use super::time::{clock_seconds, split_unit};
use super::{Labels, Listing, check_counts};
use crate::matching::Seizure;
use crate::options::{Clock, Selection};

/// A line's name without its numbers, which the summaries get wrong at times, and its value.
fn entry(line: &str) -> Option<(String, &str)> {
    let (name, value) = line.split_once(':')?;
    Some((words(name).join(" "), value.trim()))
}

/// Tells a summary by its start.
pub fn is_summary(text: &str) -> bool {
    let mut names = text.lines().take(1000).filter_map(entry).map(|(name, _)| name);
    names.any(|name| name == "file name")
        && names.any(|name| name == "number of seizures in file" || name == "seizure start time")
}

/// What has been read of one recording.
#[derive(Default)]
struct Block {
    name: String,
    start: Option<Clock>,
    announced: Option<usize>,
    /// A seizure whose end is still to come.
    onset_s: Option<f64>,
    seizures: Vec<Seizure>,
}

pub fn read(text: &str) -> Result<Listing, String> {
    let mut listing = Listing::new();
    let mut block = Block::default();
    let mut seizures = 0;
    for (line, number) in text.lines().zip(1..) {
        let Some((name, value)) = entry(line) else { continue };
        if name == "file name" {
            let next = Block { name: value.into(), ..Block::default() };
            std::mem::replace(&mut block, next).finish(&mut listing)?;
        }
        seizures += usize::from(name.ends_with("end time"));
        check_counts(seizures, listing.len())?;
        block.take(&name, value).map_err(|cause| format!("line {number}: {cause}"))?;
    }
    block.finish(&mut listing)?;
    Ok(listing)
}

fn clock(value: &str) -> Option<Clock> {
    let seconds = clock_seconds(value).or_else(|| clock_seconds(&value.replace('.', ":")));
    seconds.map(Clock::TimeOfDay)
}

impl Block {
    fn take(&mut self, name: &str, value: &str) -> Result<(), &'static str> {
        match name {
            "file start time" | "registration start time" => self.start = clock(value),
            "number of seizures in file" => {
                self.announced = Some(value.parse().or(Err("the count is not a number"))?);
            }
            "seizure start time" | "start time" => match self.onset_s {
                Some(_) => return Err("a seizure starts before the last one has an end"),
                None => self.onset_s = Some(self.seconds(value)?),
            },
            "seizure end time" | "end time" => {
                let onset_s = self.onset_s.take().ok_or("a seizure ends that has no start")?;
                let end_s = self.seconds(value)?;
                self.seizures.push(Seizure { onset_s, end_s, decided_at_s: None });
            }
            _ => {}
        }
        Ok(())
    }

    /// `2996 seconds`, or a time of day.
    fn seconds(&self, value: &str) -> Result<f64, &'static str> {
        if let Some(clock) = clock(value) {
            let seconds = self.start.and_then(|start| clock.since(start));
            return seconds.ok_or("it is a time of day, but the file's start time is not given");
        }
        let (number, unit_s) = split_unit(value);
        let seconds = number.parse::<f64>().ok().zip(unit_s).map(|(count, unit_s)| count * unit_s);
        seconds.ok_or("expected a time such as `2996 seconds` or `19:58:36`")
    }

    fn finish(self, listing: &mut Listing) -> Result<(), String> {
        let Self { name, announced, onset_s, seizures, .. } = self;
        let count = seizures.len();
        if onset_s.is_some() {
            return Err(format!("a seizure of {name:?} has no end"));
        }
        if let Some(announced) = announced.filter(|announced| *announced != count) {
            return Err(format!("it counts {announced} seizures in {name:?}, and lists {count}"));
        }
        match (name.is_empty(), count) {
            (true, 0) => return Ok(()),
            (true, _) => return Err("a seizure has no `File Name` above it".into()),
            (false, 0) if announced.is_none() => {
                return Err(format!("it does not say how many seizures {name:?} has"));
            }
            (false, _) => {}
        }
        let labels: &mut Labels = listing.entry(name.clone()).or_default();
        let add = |seizure| labels.add(seizure, None, &Selection::default());
        seizures.into_iter().try_for_each(add).map_err(|cause| format!("{name:?}: {cause}"))
    }
}
