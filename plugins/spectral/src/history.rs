//! The latest samples of one channel, as a contiguous slice.

use serde::{Deserialize, Serialize};

/// Keeps at least the last `length` values, moving them only once in `length` pushes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History(Vec<f32>);

impl History {
    pub fn push(&mut self, value: f32, length: usize) {
        if self.0.len() >= 2 * length {
            self.0.drain(..self.0.len() - length);
        }
        if self.0.len() == self.0.capacity() {
            self.0.reserve_exact(2 * length - self.0.len());
        }
        self.0.push(value);
    }

    /// The last `length` values, or all of them while there are fewer.
    pub fn last(&self, length: usize) -> &[f32] {
        &self.0[self.0.len().saturating_sub(length)..]
    }
}
