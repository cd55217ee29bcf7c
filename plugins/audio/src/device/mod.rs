//! The sound device of each operating system. All are reached at run time, so the build needs no
//! sound library and a machine without one still records.

mod afplay;
mod alsa;
mod winmm;

use crate::wav::Clip;

/// An open sound device. Errors are sentences for the user.
pub trait Device {
    /// Gets ready to play `clip` at once. Fails if the device has gone.
    fn prepare(&mut self, clip: &Clip) -> Result<(), String>;

    /// Plays the prepared clip, and returns when its last sample has sounded.
    fn play(&mut self, clip: &Clip) -> Result<(), String>;
}

pub fn open(name: &str) -> Result<Box<dyn Device>, String> {
    if !cfg!(any(windows, target_os = "macos")) {
        Ok(Box::new(alsa::Pcm::open(name)?))
    } else if name != "default" {
        Err("only the `default` device can be used on this system".into())
    } else if cfg!(windows) {
        Ok(Box::new(winmm::Winmm::open()?))
    } else {
        Ok(Box::new(afplay::Afplay::default()))
    }
}
