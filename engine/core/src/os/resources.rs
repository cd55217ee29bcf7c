//! The share of the machine that this process may use: open files and cores.

/// The usual limit of 1,024 is too few for a large ward. If it cannot be raised, it stays.
pub fn allow_many_open_files() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls only read or write `limit`.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_cur.max(limit.rlim_max.min(1 << 16));
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

/// The cores that this thread may run on; none if the system does not say.
#[cfg(target_os = "linux")]
pub fn allowed_cores() -> Vec<usize> {
    // SAFETY: a zeroed set is empty, the call is told its size, and every core looked up is in range.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of::<libc::cpu_set_t>(), &mut set);
        (0..libc::CPU_SETSIZE as usize).filter(|core| libc::CPU_ISSET(*core, &set)).collect()
    }
}

/// Keeps this thread, and the processes that it starts, on one core. A refusal costs only speed.
#[cfg(target_os = "linux")]
pub fn stay_on_core(core: usize) {
    // SAFETY: a zeroed set is empty, `CPU_SET` checks its index, and the call is told the set's size.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::CPU_SET(core, &mut set);
        libc::sched_setaffinity(0, size_of::<libc::cpu_set_t>(), &set);
    }
}

/// The cores that this thread may run on; none if the system does not say.
#[cfg(not(target_os = "linux"))]
pub fn allowed_cores() -> Vec<usize> {
    Vec::new()
}

/// Does nothing, since only Linux lets a program choose.
#[cfg(not(target_os = "linux"))]
pub fn stay_on_core(_: usize) {}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn the_children_of_a_thread_stay_on_its_core() {
        let last = *allowed_cores().last().unwrap();
        stay_on_core(last);
        let status = std::process::Command::new("cat").arg("/proc/self/status").output().unwrap();
        let status = String::from_utf8(status.stdout).unwrap();
        assert!(status.contains(&format!("Cpus_allowed_list:\t{last}\n")), "{status}");
    }
}
