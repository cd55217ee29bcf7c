//! Whether the point or comma in a column's numbers is really a decimal mark.

/// This many whole numbers beside nothing but the likes of `1,327` are no chance.
const TELLING_WHOLE_NUMBERS: u32 = 20;

/// What one column has shown so far.
#[derive(Clone, Default)]
pub struct Marks {
    mark: Option<char>,
    /// Whether a mark has stood where none that groups thousands can.
    is_decimal: bool,
    /// The numbers without a mark, other than zero.
    whole_numbers: u32,
}

impl Marks {
    /// Takes a cell that was read as `value`, and gives what is wrong with it.
    pub fn note(&mut self, cell: &str, value: f64, mark: Option<char>) -> Result<(), &'static str> {
        let Some(mark) = mark else {
            self.whole_numbers = self.whole_numbers.saturating_add(u32::from(value != 0.0));
            return Ok(());
        };
        // One of the two marks would be grouping thousands, and there is no telling which.
        if *self.mark.get_or_insert(mark) != mark {
            return Err("has another decimal mark than the cells above it");
        }
        let ends_in_three_digits = || {
            let (_, rest) = cell.rsplit_once(mark).unwrap_or_default();
            rest.len() == 3 && rest.bytes().all(|byte| byte.is_ascii_digit())
        };
        self.is_decimal =
            self.is_decimal || !(1.0..1000.0).contains(&value.abs()) || !ends_in_three_digits();
        Ok(())
    }

    /// The mark, if the whole column suggests that it groups thousands.
    pub fn grouping(&self) -> Option<char> {
        self.mark.filter(|_| !self.is_decimal && self.whole_numbers >= TELLING_WHOLE_NUMBERS)
    }
}
