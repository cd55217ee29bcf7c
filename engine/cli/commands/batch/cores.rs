//! Gives each of a batch's workers a core to itself.
//!
//! A run's recorder wakes hundreds of times a second. When every core is busy, the system keeps
//! moving it and the runs that it displaces from core to core, and they lose their caches.

use saltus_engine::os::allowed_cores;

/// The cores of `workers` workers. There are none unless they fill every core that the program
/// may use, since only the system knows which of several is free.
pub fn share_out(workers: usize) -> Vec<usize> {
    Some(allowed_cores()).filter(|cores| cores.len() == workers).unwrap_or_default()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn only_workers_that_fill_the_cores_are_bound() {
        let count = allowed_cores().len();
        assert!(share_out(count - 1).is_empty() && share_out(count + 1).is_empty());
        assert_eq!(share_out(count), allowed_cores());
    }
}
