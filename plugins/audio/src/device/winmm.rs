//! Windows: `PlaySound` from memory.

use std::ffi::c_void;

use libloading::Library;

use super::Device;
use crate::wav::Clip;

const SND_NODEFAULT: u32 = 2;
const SND_MEMORY: u32 = 4;

pub struct Winmm {
    count_devices: unsafe extern "system" fn() -> u32,
    play_sound: unsafe extern "system" fn(*const u8, *mut c_void, u32) -> i32,
    _library: Library,
}

impl Winmm {
    pub fn open() -> Result<Self, String> {
        // SAFETY: a system library, and the types are those of mmeapi.h and playsoundapi.h. The
        // pointers are kept with the library that they point into.
        let load = || unsafe {
            let library = Library::new("winmm.dll")?;
            Ok(Self {
                count_devices: *library.get("waveOutGetNumDevs")?,
                play_sound: *library.get("PlaySoundA")?,
                _library: library,
            })
        };
        load().map_err(|error: libloading::Error| format!("cannot load winmm.dll: {error}"))
    }
}

impl Device for Winmm {
    fn prepare(&mut self, _: &Clip) -> Result<(), String> {
        // SAFETY: the call takes no arguments.
        let devices = unsafe { (self.count_devices)() };
        if devices == 0 { Err("Windows lists no sound device".into()) } else { Ok(()) }
    }

    fn play(&mut self, clip: &Clip) -> Result<(), String> {
        let file = clip.encode();
        let flags = SND_MEMORY | SND_NODEFAULT;
        // SAFETY: `file` is a whole WAV file, and without SND_ASYNC the call has done with it on return.
        let played = unsafe { (self.play_sound)(file.as_ptr(), std::ptr::null_mut(), flags) };
        if played == 0 { Err("PlaySound failed".into()) } else { Ok(()) }
    }
}
