//! Linux: ALSA, which is also the way in to PulseAudio and PipeWire.

use std::ffi::{CStr, CString, c_char, c_int, c_long, c_uint, c_ulong, c_void};
use std::sync::OnceLock;

use libloading::Library;

use super::Device;
use crate::wav::Clip;

const PLAYBACK: c_int = 0;
const NONBLOCK: c_int = 1;
const NATIVE_S16: c_int = if cfg!(target_endian = "little") { 2 } else { 3 };
const RW_INTERLEAVED: c_int = 3;
/// Playing starts when the buffer is full, which takes no time, so its size adds no delay.
const BUFFER_US: c_uint = 200_000;

type Handle = *mut c_void;

struct Alsa {
    open: unsafe extern "C" fn(*mut Handle, *const c_char, c_int, c_int) -> c_int,
    nonblock: unsafe extern "C" fn(Handle, c_int) -> c_int,
    set_params: unsafe extern "C" fn(Handle, c_int, c_int, c_uint, c_uint, c_int, c_uint) -> c_int,
    prepare: unsafe extern "C" fn(Handle) -> c_int,
    writei: unsafe extern "C" fn(Handle, *const i16, c_ulong) -> c_long,
    recover: unsafe extern "C" fn(Handle, c_int, c_int) -> c_int,
    drain: unsafe extern "C" fn(Handle) -> c_int,
    close: unsafe extern "C" fn(Handle) -> c_int,
    strerror: unsafe extern "C" fn(c_int) -> *const c_char,
    _library: Library,
}

/// Takes the place of ALSA's handler, which prints a dozen lines each time a missing device is
/// tried. In the C convention the caller clears the arguments, so they can be left undeclared.
extern "C" fn ignore_message() {}

impl Alsa {
    fn get() -> Result<&'static Self, String> {
        static ALSA: OnceLock<Option<Alsa>> = OnceLock::new();
        ALSA.get_or_init(|| Self::load().ok()).as_ref().ok_or_else(|| {
            "ALSA's library libasound.so.2 cannot be loaded; install libasound2 or alsa-lib".into()
        })
    }

    fn load() -> Result<Self, libloading::Error> {
        // SAFETY: a system library, and the types are those of alsa/pcm.h and alsa/error.h. The
        // pointers are kept with the library, and a plugin, which holds the handler, is never unloaded.
        unsafe {
            let library = Library::new("libasound.so.2")?;
            let set_handler: unsafe extern "C" fn(extern "C" fn()) -> c_int =
                *library.get("snd_lib_error_set_handler")?;
            set_handler(ignore_message);
            Ok(Self {
                open: *library.get("snd_pcm_open")?,
                nonblock: *library.get("snd_pcm_nonblock")?,
                set_params: *library.get("snd_pcm_set_params")?,
                prepare: *library.get("snd_pcm_prepare")?,
                writei: *library.get("snd_pcm_writei")?,
                recover: *library.get("snd_pcm_recover")?,
                drain: *library.get("snd_pcm_drain")?,
                close: *library.get("snd_pcm_close")?,
                strerror: *library.get("snd_strerror")?,
                _library: library,
            })
        }
    }

    fn check(&self, status: c_int, action: &str) -> Result<(), String> {
        if status >= 0 {
            return Ok(());
        }
        // SAFETY: snd_strerror gives a terminated string for any code.
        let cause = unsafe { CStr::from_ptr((self.strerror)(status)) };
        Err(format!("ALSA cannot {action}: {}", cause.to_string_lossy()))
    }
}

/// An open playback handle, used by one thread.
pub struct Pcm {
    alsa: &'static Alsa,
    handle: Handle,
    /// The channels and rate that the device is set to.
    format: Option<(u16, u32)>,
}

impl Pcm {
    pub fn open(name: &str) -> Result<Self, String> {
        let alsa = Alsa::get()?;
        let name = CString::new(name).map_err(|_| "the device's name holds a null character")?;
        let mut handle = std::ptr::null_mut();
        // SAFETY: both pointers are valid for the call. NONBLOCK makes a busy device an error, not a wait.
        let status = unsafe { (alsa.open)(&mut handle, name.as_ptr(), PLAYBACK, NONBLOCK) };
        alsa.check(status, "open it")?;
        let pcm = Self { alsa, handle, format: None };
        // SAFETY: the handle is open.
        alsa.check(unsafe { (alsa.nonblock)(handle, 0) }, "set it up")?;
        Ok(pcm)
    }
}

impl Device for Pcm {
    fn prepare(&mut self, clip: &Clip) -> Result<(), String> {
        let (channels, rate_hz) = (clip.channels, clip.rate_hz);
        if self.format.take() != Some((channels, rate_hz)) {
            let set = self.alsa.set_params;
            // SAFETY: the handle is open. The 1 lets ALSA convert the rate.
            let status = unsafe {
                set(self.handle, NATIVE_S16, RW_INTERLEAVED, channels.into(), rate_hz, 1, BUFFER_US)
            };
            self.alsa.check(status, &format!("set it to {channels} channels at {rate_hz} Hz"))?;
        }
        self.format = Some((channels, rate_hz));
        // SAFETY: the handle is open.
        self.alsa.check(unsafe { (self.alsa.prepare)(self.handle) }, "prepare it")
    }

    fn play(&mut self, clip: &Clip) -> Result<(), String> {
        const MOST_RECOVERIES: u32 = 20;
        if self.format != Some((clip.channels, clip.rate_hz)) {
            self.prepare(clip)?;
        }
        let channels = usize::from(clip.channels);
        let (mut rest, mut recoveries) = (&clip.samples[..], 0);
        while rest.len() >= channels {
            let frames = (rest.len() / channels) as c_ulong;
            // SAFETY: the handle is open and set to this clip's channels, so `rest` holds `frames` frames.
            let written = unsafe { (self.alsa.writei)(self.handle, rest.as_ptr(), frames) };
            if written > 0 {
                rest = &rest[written as usize * channels..];
            } else if recoveries < MOST_RECOVERIES {
                recoveries += 1;
                // SAFETY: the handle is open. This mends an underrun and hands back any other error.
                let status = unsafe { (self.alsa.recover)(self.handle, written as c_int, 1) };
                self.alsa.check(status, "write to it")?;
            } else {
                return Err("it keeps breaking off".into());
            }
        }
        // SAFETY: the handle is open.
        self.alsa.check(unsafe { (self.alsa.drain)(self.handle) }, "finish the clip")
    }
}

impl Drop for Pcm {
    fn drop(&mut self) {
        // SAFETY: the handle is open and is not used again.
        unsafe { (self.alsa.close)(self.handle) };
    }
}
