//! Gives each of a batch's workers a core to itself.
//!
//! A run's recorder wakes hundreds of times a second. When every core is busy, the system keeps
//! moving it and the runs that it displaces from core to core, and they lose their caches.

/// The cores of `workers` workers. There are none unless they fill every core that the program
/// may use, since only the system knows which of several is free.
pub fn share_out(workers: usize) -> Vec<usize> {
    Some(allowed()).filter(|cores| cores.len() == workers).unwrap_or_default()
}

#[cfg(target_os = "linux")]
fn allowed() -> Vec<usize> {
    // SAFETY: a zeroed set is empty, the call is told its size, and every core looked up is in range.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of::<libc::cpu_set_t>(), &mut set);
        (0..libc::CPU_SETSIZE as usize).filter(|core| libc::CPU_ISSET(*core, &set)).collect()
    }
}

/// Keeps this thread, and the processes that it starts, on one core. A refusal costs only speed.
#[cfg(target_os = "linux")]
pub fn stay_on(core: usize) {
    // SAFETY: a zeroed set is empty, `CPU_SET` checks its index, and the call is told the set's size.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::CPU_SET(core, &mut set);
        libc::sched_setaffinity(0, size_of::<libc::cpu_set_t>(), &set);
    }
}

#[cfg(not(target_os = "linux"))]
fn allowed() -> Vec<usize> {
    Vec::new()
}

#[cfg(not(target_os = "linux"))]
pub fn stay_on(_: usize) {}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn only_workers_that_fill_the_cores_are_bound_and_their_children_with_them() {
        let count = allowed().len();
        assert!(share_out(count - 1).is_empty() && share_out(count + 1).is_empty());
        let last = share_out(count)[count - 1];
        stay_on(last);
        let status = std::process::Command::new("cat").arg("/proc/self/status").output().unwrap();
        let status = String::from_utf8(status.stdout).unwrap();
        assert!(status.contains(&format!("Cpus_allowed_list:\t{last}\n")), "{status}");
    }
}
