//! How many cells a table's rows have. Some devices add cells to only some of them.

use std::collections::BTreeMap;

use super::cell::{Cell, Delimiter};

/// This many longer rows of one length are no accident.
const TELLING_ROWS: usize = 5;

/// The cells that every row has, and the most that one may have.
pub struct Widths {
    pub least: usize,
    pub most: usize,
}

impl Widths {
    /// From the first rows, most of which have `usual` cells.
    pub fn of(rows: &[Row], usual: usize, delimiter: Delimiter) -> Self {
        let mut counts = BTreeMap::<usize, usize>::new();
        for row in rows {
            // Empty cells are there, but only filled ones make a row longer.
            let width = row.cells.len().min(usual).max(row.filled);
            let is_remark = width < usual && Cell::read(row.cells[width - 1]) == Cell::Text;
            *counts.entry(width).or_default() += usize::from(!is_remark);
        }
        counts.retain(|&width, count| {
            let is_common = 10 * *count >= rows.len() && 2 * width >= usual;
            width == usual || *count >= TELLING_ROWS && (width > usual || is_common)
        });
        let least = counts.keys().next().map_or(usual, |width| usual.min(*width));
        let most = counts.keys().next_back().map_or(usual, |width| usual.max(*width));

        // A comma inside a number makes a row longer too, and moves every cell after it.
        let has_points = rows.iter().flat_map(|row| row.cells).any(|cell| cell.contains('.'));
        let may_be_decimals = !has_points && (counts.len() > 2 || most == least + 1);
        let mut longer = rows.iter().filter(|row| row.filled > least);
        let may_be_thousands = longer.all(|row| row.cells.windows(2).any(is_split_number));
        if delimiter == Delimiter::Comma && (may_be_decimals || may_be_thousands) {
            return Self { least: usual, most: usual };
        }
        Self { least, most }
    }
}

/// One of the first rows.
pub struct Row<'a> {
    pub cells: &'a [&'a str],
    /// The number of cells up to the last that is not empty.
    pub filled: usize,
}

/// Whether two cells could be `1,234.5`.
fn is_split_number(pair: &[&str]) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit()).then_some(text.len());
    let units = pair[1].split('.').next().unwrap_or_default();
    matches!(digits(pair[0].trim_start_matches('-')), Some(1..=3)) && digits(units) == Some(3)
}
