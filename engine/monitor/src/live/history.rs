//! A stream from the run's start, in a bounded number of columns.

/// The mean of the known values that fall into one row of one column.
#[derive(Clone, Copy, Default)]
struct Cell {
    mean: f32,
    count: u32,
}

impl Cell {
    fn join(self, other: Self) -> Self {
        let count = self.count.saturating_add(other.count);
        let sum = |cell: Self| f64::from(cell.mean) * f64::from(cell.count);
        Self { mean: ((sum(self) + sum(other)) / f64::from(count.max(1))) as f32, count }
    }
}

/// When the columns run out, each two become one.
pub(super) struct History {
    width: usize,
    /// The steps in a column.
    stride: u64,
    /// Column after column.
    cells: Vec<Cell>,
    /// The step after the last that it has been given.
    end: u64,
}

impl History {
    pub fn new(width: usize) -> Self {
        Self { width: width.max(1), stride: 1, cells: Vec::new(), end: 0 }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn stride(&self) -> u64 {
        self.stride
    }

    pub fn end(&self) -> u64 {
        self.end
    }

    /// Adds `steps` from `index` on. A gap has no `values`.
    pub fn add(&mut self, index: u64, steps: u64, values: &[f32], most_columns: usize) {
        self.end = self.end.max(index + steps);
        while self.end.div_ceil(self.stride) > most_columns as u64 {
            self.halve();
        }
        self.cells.resize(self.end.div_ceil(self.stride) as usize * self.width, Cell::default());
        for (step, row) in (index..index + steps).zip(values.chunks_exact(self.width)) {
            let column = &mut self.cells[(step / self.stride) as usize * self.width..];
            for (cell, &value) in column.iter_mut().zip(row).filter(|(_, v)| v.is_finite()) {
                *cell = cell.join(Cell { mean: value, count: 1 });
            }
        }
    }

    fn halve(&mut self) {
        let width = self.width;
        let joined = self.cells.chunks(2 * width).flat_map(|pair| {
            let later = |row: usize| pair.get(width + row).copied().unwrap_or_default();
            (0..width).map(move |row| pair[row].join(later(row)))
        });
        self.cells = joined.collect();
        self.stride *= 2;
    }

    /// The columns from number `first` on, with NaN where nothing is known. The last may still grow.
    pub fn columns_from(&self, first: u64) -> Vec<f32> {
        let cells = self.cells.iter().skip(first as usize * self.width);
        cells.map(|cell| if cell.count > 0 { cell.mean } else { f32::NAN }).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_stream_is_kept_whole_as_the_means_of_its_known_values() {
        let mut history = History::new(2);
        for step in 0..16 {
            let rare = if [4, 5, 7].contains(&step) { step as f32 * 3.0 } else { f32::NAN };
            history.add(step, 1, &[step as f32, rare], 4);
        }
        let columns = format!("{:?}", history.columns_from(0));
        assert_eq!(columns, "[1.5, NaN, 5.5, 16.0, 9.5, NaN, 13.5, NaN]");
    }

    #[test]
    fn a_gap_of_years_stays_blank_and_takes_no_room() {
        let mut history = History::new(1);
        history.add(0, 1, &[7.0], 4);
        history.add(1, (1 << 40) - 2, &[], 4);
        history.add((1 << 40) - 1, 1, &[9.0], 4);
        assert_eq!(format!("{:?}", history.columns_from(0)), "[7.0, NaN, NaN, 9.0]");
    }
}
