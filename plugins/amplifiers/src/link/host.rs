//! The computer's clock, which tests replace.

use std::time::Duration;

/// The host's time: seconds on a clock that never steps and that all plugins share.
pub trait Host {
    fn now_s(&self) -> f64;
    fn sleep(&self, duration: Duration);
}

pub struct SystemHost;

impl Host for SystemHost {
    /// Goes on while the computer is suspended, so that the gap covers that time too.
    #[cfg(target_os = "linux")]
    fn now_s(&self) -> f64 {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the call only writes `time`.
        unsafe { libc::clock_gettime(libc::CLOCK_BOOTTIME, &mut time) };
        time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
    }

    #[cfg(not(target_os = "linux"))]
    fn now_s(&self) -> f64 {
        labstream::clock()
    }

    fn sleep(&self, duration: Duration) {
        std::thread::sleep(duration);
    }
}
