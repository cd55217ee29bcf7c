//! Finds a table in the first lines of a file: its delimiter, its labels and its first row.

use saltus_sdk::{Error, Result};

use super::cell::{Cell, Delimiter, is_comment};
use super::clock::Clock;
use super::heading::{Named, is_unit, label_and_unit, listed_labels, stated_rate_hz};
use super::lines::Lines;
use super::table::ROWS_ARE_INSTANTS;
use super::widths::{self, Widths};

/// The table must begin within this many lines, and its shape is judged from them.
const SAMPLE_LINES: usize = 3000;
const SAMPLE_BYTES: usize = 2 << 20;
/// The most columns that a table may have.
const COLUMNS: usize = saltus_edf::limits::SIGNALS - 1;

/// The first lines of a file that are not blank, with their numbers.
pub struct Sample(Vec<(u64, String)>);

/// A table's surroundings.
pub struct Preamble<'a> {
    pub delimiter: Delimiter,
    pub widths: Widths,
    pub labels: Vec<&'a str>,
    pub units: Vec<&'a str>,
    /// Every line above the first row.
    pub above: Vec<&'a str>,
    pub first_line: u64,
    /// The cells of the first rows.
    pub rows: Vec<Vec<&'a str>>,
}

impl Sample {
    pub fn read(lines: &mut Lines) -> Result<Self> {
        let (mut sample, mut bytes) = (Vec::new(), 0);
        while sample.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES && lines.advance()? {
            if !lines.text().trim().is_empty() {
                bytes += lines.text().len();
                sample.push((lines.number(), lines.text().to_owned()));
            }
        }
        Ok(Self(sample))
    }

    fn content(&self) -> impl DoubleEndedIterator<Item = &str> {
        let lines = self.0.iter().map(|(_, text)| text.as_str());
        lines.filter(|text| !is_comment(text) && stated_rate_hz(text).is_none())
    }

    /// Tabs, semicolons and bars are never part of a number, so they win where they divide rows.
    fn delimiter(&self) -> Result<Delimiter> {
        let has_digit = |text: &&str| text.contains(|c: char| c.is_ascii_digit());
        let last: Vec<_> = self.content().rev().filter(has_digit).take(200).collect();
        for delimiter in [Delimiter::Tab, Delimiter::Semicolon, Delimiter::Bar] {
            let divides = |text: &&&str| {
                delimiter.split(text).nth(1).is_some() && numbers(delimiter.split(text)) > 0
            };
            if last.iter().filter(divides).count() >= last.len().div_ceil(2).max(1) {
                return Ok(delimiter);
            }
        }
        // Cut at its commas, `1,22 138,6` must not count `22 138` as a number.
        let score = |by: Delimiter| {
            let count = |text: &&str| numbers(by.split(text).filter(|cell| !cell.contains(' ')));
            last.iter().map(count).sum::<usize>()
        };
        let has_number = |text: &&str| {
            numbers(Delimiter::Comma.split(text)) + numbers(Delimiter::Space.split(text)) > 0
        };
        let is_one_number =
            |text: &&str| numbers(Delimiter::Tab.split(text)) == 1 && !text.contains([' ', '\t']);
        let rows: Vec<_> = self.content().map(str::trim).filter(has_number).collect();
        // Titles may hold numbers too, but only above the rows.
        let rows = &rows[rows.iter().position(is_one_number).unwrap_or(0)..];
        let is_title = |text: &&str| text.contains(char::is_alphabetic);
        let mut above = self.content().map(str::trim).take_while(|text| Some(text) != rows.first());
        if rows.iter().all(is_one_number) && above.all(|text| is_title(&text) || !has_number(&text))
        {
            self.one_column_or_two(rows)
        } else if score(Delimiter::Comma) > score(Delimiter::Space) {
            Ok(Delimiter::Comma)
        } else {
            Ok(Delimiter::Space)
        }
    }

    /// Decides whether `12,5` is a number or two.
    fn one_column_or_two(&self, rows: &[&str]) -> Result<Delimiter> {
        let pairs: Vec<_> = rows.iter().filter_map(|row| row.split_once(',')).collect();
        let is_fraction = |(whole, part): &(&str, &str)| {
            *whole == "-0" || whole.starts_with('"') || part.len() > 1 && part.starts_with('0')
        };
        if pairs.is_empty() {
            return Ok(Delimiter::Tab);
        }
        let is_one = pairs.len() < rows.len() || pairs.iter().any(is_fraction);
        let is_two_labels = |text: &str| {
            Delimiter::Comma.split(text).count() == 2 && label_and_unit(text).1.is_empty()
        };
        match self.content().take_while(|text| text.trim() != rows[0]).last() {
            Some(labels) if is_two_labels(labels) && !pairs.iter().any(is_fraction) => Ok(Delimiter::Comma),
            Some(_) => Ok(Delimiter::Tab),
            None if is_one => Ok(Delimiter::Tab),
            None => Err(Error::new(format!(
                "rows such as {:?} may be one number with a decimal comma, or two numbers",
                rows[0]
            ))
            .help(
                "add a line of labels, or run `convert` with `delimiter` set to `semicolon` for one \
                 or `comma` for two",
            )),
        }
    }

    /// Tells the titles, the labels and the units from the rows.
    pub fn preamble(
        &self,
        delimiter: Option<Delimiter>,
        warnings: &mut Vec<String>,
    ) -> Result<Preamble<'_>> {
        let delimiter = delimiter.map_or_else(|| self.delimiter(), Ok)?;
        let lines = self.0.iter().map(|(number, text)| Line::new(*number, text, delimiter));
        let lines: Vec<_> = lines.collect();
        let mut widths = widths(&lines, delimiter)?;
        let width = widths.least;
        let first_clean = first_clean_row(&lines, width, warnings);

        let headings = headings(&lines[..first_clean], &widths, delimiter);
        let (labels, units) = match headings[..] {
            [.., labels, units] if lines[units].could_be_units() => (Some(labels), Some(units)),
            _ => (headings.last().copied(), None),
        };
        let labelled = labels.map_or(0, |index| lines[index].filled());
        widths.most = widths.most.max(labelled).min(COLUMNS);
        // A row with a bad cell is a row all the same, to be refused by line and column.
        let below = units.or(labels).map_or(0, |index| index + 1);
        let is_row = |&index: &usize| lines[index].could_be_row(width, labels.is_some());
        let first = (below..first_clean).find(is_row).unwrap_or(first_clean);

        let is_title =
            |index: &usize| lines[*index].is_content && ![labels, units].contains(&Some(*index));
        let mut titles: Vec<_> = (0..first).filter(is_title).map(|index| &lines[index]).collect();
        let cells = |index: Option<usize>| index.map(|index| lines[index].cells.clone());
        let labels = cells(labels).or_else(|| {
            let last = lines[..first].last()?;
            let labels = last.loose_labels(delimiter, width)?;
            titles.retain(|title| title.number != last.number);
            Some(labels)
        });
        let labels = labels.or_else(|| {
            let mut lists = lines[..first].iter().filter_map(|line| listed_labels(line.text));
            lists.find(|labels| labels.len() == width)
        });
        if let Some(last) = titles.last() {
            let (count, number) = (titles.len(), last.number);
            let unlabelled =
                if labels.is_none() { "; none has one label for each column" } else { "" };
            warnings
                .push(format!("lines taken as titles: {count}, up to line {number}{unlabelled}"));
        }
        let rows = lines[first..]
            .iter()
            .filter(|line| line.is_content && (line.numbers > 0 || line.is_stamped()));
        Ok(Preamble {
            delimiter,
            widths,
            labels: labels.unwrap_or_default(),
            units: cells(units).unwrap_or_default(),
            above: lines[..first].iter().map(|line| line.text).collect(),
            first_line: lines[first].number,
            rows: rows.map(|line| line.cells.clone()).collect(),
        })
    }
}

struct Line<'a> {
    number: u64,
    text: &'a str,
    cells: Vec<&'a str>,
    numbers: usize,
    /// Neither a comment nor a statement of the rate.
    is_content: bool,
}

fn numbers<'a>(cells: impl Iterator<Item = &'a str>) -> usize {
    cells.take(COLUMNS + 1).filter_map(|cell| Cell::read(cell).number()).count()
}

impl<'a> Line<'a> {
    fn new(number: u64, text: &'a str, delimiter: Delimiter) -> Self {
        let cells: Vec<_> = delimiter.split(text).take(COLUMNS + 1).collect();
        // A `#` with a delimiter after it heads a column of row numbers.
        let is_remark = is_comment(text) && (cells[0] != "#" || delimiter == Delimiter::Space);
        let is_content = !is_remark && stated_rate_hz(text).is_none();
        Self { number, text, numbers: numbers(cells.iter().copied()), cells, is_content }
    }

    fn words(&self) -> usize {
        self.cells.iter().filter(|cell| Cell::read(cell) == Cell::Text).count()
    }

    /// The number of cells up to the last that is not empty.
    fn filled(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether its numbers are `0, 1, 2…` or `1, 2, 3…`, as channels are often named.
    fn counts_channels(&self) -> bool {
        let numbers = || self.cells.iter().filter(|cell| Cell::read(cell).number().is_some());
        let counts_from =
            |first: usize| numbers().zip(first..).all(|(cell, n)| *cell == n.to_string());
        self.numbers >= 2 && (counts_from(0) || counts_from(1))
    }

    /// In a file of one column, this is all that tells a bad first cell from a label.
    fn is_like_a_number(&self) -> bool {
        let cell = self.cells[0];
        let last_word = cell.rsplit(' ').next().unwrap_or(cell);
        let unsigned = cell.trim_start_matches(['-', '+', '.', '(']);
        unsigned.starts_with(|c: char| c.is_numeric() || c == '#') && last_word == cell
            || cell.parse::<f64>().is_ok()
            || matches!(Cell::read(last_word), Cell::Number(_, Some(_)))
    }

    fn could_be_labels(&self, width: usize) -> bool {
        let names = if self.counts_channels() { self.words() + self.numbers } else { self.words() };
        let is_unnamed_index = self.cells[0].is_empty() && names + 1 == width;
        self.is_content
            && !self.is_stamped()
            && (self.numbers == 0 || self.counts_channels())
            && (self.filled()..=self.cells.len()).contains(&width)
            && (2 * names > width || is_unnamed_index && names > 0)
            && !(width == 1 && self.is_like_a_number())
    }

    /// Whether it begins with a time of day, as a row does that holds only an event.
    fn is_stamped(&self) -> bool {
        self.cells.len() > 1 && Clock::read(self.cells[0]).is_some()
    }

    fn could_be_units(&self) -> bool {
        2 * self.cells.iter().filter(|cell| is_unit(cell)).count() >= self.cells.len()
    }

    fn could_be_row(&self, width: usize, is_below_labels: bool) -> bool {
        let is_lost_sample = self.words() == 0 && self.filled() > 0;
        let has_numbers = if is_below_labels {
            self.numbers > 0 || self.is_stamped()
        } else {
            self.cells.len() >= width && 2 * self.numbers >= self.filled().max(1)
        };
        let is_bad_number = width == 1 && self.is_like_a_number();
        self.is_content && (has_numbers || is_lost_sample || is_bad_number)
    }

    /// Labels that do not split as the rows do: in a comment, as NumPy writes them, or with
    /// spaces inside them.
    fn loose_labels(&self, delimiter: Delimiter, width: usize) -> Option<Vec<&'a str>> {
        let text = self.text.trim_start_matches(['#', '%', ' ']);
        let spaced = text.split('\t').flat_map(|part| part.split("  ")).map(str::trim);
        let ways: [Vec<_>; 2] =
            [delimiter.split(text).collect(), spaced.filter(|cell| !cell.is_empty()).collect()];
        let fits = |cells: &Vec<&str>| cells.len() == width && numbers(cells.iter().copied()) == 0;
        ways.into_iter().find(fits).filter(|_| width > 1 && !text.contains([':', '=']))
    }
}

/// The lines that could label the columns. Labels may go on past the rows' cells, over columns
/// that only some rows have.
fn headings(above: &[Line], widths: &Widths, delimiter: Delimiter) -> Vec<usize> {
    let those = |test: &dyn Fn(&Line) -> bool| -> Vec<_> {
        (0..above.len()).filter(|&index| test(&above[index])).collect()
    };
    let is_longer = |line: &Line| {
        let width = line.filled();
        // Cut at spaces, `EEG Fp1` would be two labels.
        let has_empty_columns = width > widths.most
            && delimiter != Delimiter::Space
            && (2 * width < 3 * widths.most
                || Named::of(line.cells[width - 1]) == Some(Named::Marker));
        width > widths.least
            && line.could_be_labels(width)
            && (width <= widths.most || has_empty_columns)
    };
    let exact = those(&|line| line.could_be_labels(widths.least));
    if exact.is_empty() { those(&is_longer) } else { exact }
}

fn widths(lines: &[Line], delimiter: Delimiter) -> Result<Widths> {
    let usual = usual_width(lines)?;
    let rows = lines.iter().filter(|line| line.is_content && line.numbers > 0);
    // Titles may hold numbers too.
    let rows = rows.skip_while(|line| 2 * line.numbers < usual);
    let rows: Vec<_> =
        rows.map(|line| widths::Row { cells: &line.cells, filled: line.filled() }).collect();
    Ok(Widths::of(&rows, usual, delimiter))
}

/// The number of cells that most rows have, not counting a column that is always empty at the end.
fn usual_width(lines: &[Line]) -> Result<usize> {
    let rows = || lines.iter().filter(|line| line.is_content && line.numbers > 0);
    let mut widths: Vec<_> = rows().map(|line| line.cells.len()).collect();
    widths.sort_unstable();
    let commonest = widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len());
    let usual = commonest.ok_or_else(|| Error::new("it holds no rows of numbers"))?[0];
    if usual > COLUMNS {
        return Err(Error::new(format!("it has more columns than the limit of {COLUMNS}"))
            .help(ROWS_ARE_INSTANTS));
    }
    let alike = lines.iter().filter(|line| line.is_content && line.cells.len() == usual);
    Ok(alike.map(Line::filled).max().unwrap_or(usual))
}

/// The first line that has a number, or nothing, in every column that mostly holds numbers.
fn first_clean_row(lines: &[Line], width: usize, warnings: &mut Vec<String>) -> usize {
    let is_whole = |line: &&Line| line.is_content && line.numbers > 0 && line.cells.len() >= width;
    let last: Vec<_> = lines.iter().rev().filter(is_whole).take(200).collect();
    let is_text = |line: &Line, column: usize| Cell::read(line.cells[column]) == Cell::Text;
    let has_number =
        |line: &&&Line, column: usize| Cell::read(line.cells[column]).number().is_some();
    let numeric: Vec<_> = (0..width)
        .filter(|&column| {
            2 * last.iter().filter(|line| has_number(line, column)).count() >= last.len()
        })
        .collect();
    let is_clean = |line: &Line| is_whole(&line) && !numeric.iter().any(|&c| is_text(line, c));
    let Some(first) = lines.iter().position(is_clean) else {
        return lines.iter().position(|line| is_whole(&line)).unwrap_or(0);
    };
    let has_fractions = |next: &Line| next.cells.iter().any(|cell| cell.contains(['.', ',']));
    let line = &lines[first];
    let is_first = !lines[..first].iter().any(|above| above.could_be_labels(width));
    if is_first
        && line.numbers > 2
        && line.counts_channels()
        && lines.get(first + 1).is_some_and(has_fractions)
    {
        warnings.push(format!("line {} counts the columns, and is taken as labels", line.number));
        return first + 1;
    }
    first
}
