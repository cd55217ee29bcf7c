//! The part of onnxruntime's C interface that we call.
//!
//! The interface is a table of functions that only grows. All of these are in its first version.

use libloading::Library;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::path::{Path, PathBuf};
use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

/// Any of onnxruntime's objects. As a result it is a status, which is null for success.
pub type Handle = *mut c_void;
pub type Release = unsafe extern "system" fn(Handle);

const VERSION: u32 = 1;
/// Errors come back as statuses, so they need not be logged too.
const LOG_ONLY_FATAL: c_int = 4;

macro_rules! functions {
    ($($position:literal $name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[derive(Debug)]
        pub struct Functions {
            $(pub $name: unsafe extern "system" fn($($argument),*) $(-> $result)?,)*
        }

        impl Functions {
            /// # Safety
            /// `table` must be an `OrtApi`.
            unsafe fn read(table: *const *const c_void) -> Self {
                // SAFETY: the table has a function of this type at each of these positions.
                unsafe {
                    Self {
                        $($name: *table.add($position).cast(),)*
                    }
                }
            }
        }
    };
}

functions! {
    2 error_message(Handle) -> *const c_char;
    3 create_env(c_int, *const c_char, *mut Handle) -> Handle;
    6 disable_telemetry(Handle) -> Handle;
    8 create_session(Handle, *const u8, usize, Handle, *mut Handle) -> Handle;
    9 run(
        Handle, Handle, *const *const c_char, *const Handle, usize, *const *const c_char, usize,
        *mut Handle
    ) -> Handle;
    10 create_options(*mut Handle) -> Handle;
    24 set_threads(Handle, c_int) -> Handle;
    49 create_tensor(Handle, *const f32, usize, *const i64, usize, c_int, *mut Handle) -> Handle;
    51 tensor_data(Handle, *mut *mut c_void) -> Handle;
    60 element_type(Handle, *mut c_int) -> Handle;
    61 rank(Handle, *mut usize) -> Handle;
    62 sizes(Handle, *mut i64, usize) -> Handle;
    65 tensor_info(Handle, *mut Handle) -> Handle;
    69 create_memory_info(c_int, c_int, *mut Handle) -> Handle;
    93 release_status(Handle);
    94 release_memory_info(Handle);
    95 release_session(Handle);
    96 release_value(Handle);
    99 release_tensor_info(Handle);
    100 release_options(Handle);
}

/// An object that is released when it is dropped.
#[derive(Debug)]
pub struct Owned(pub Handle, pub Release);

// SAFETY: onnxruntime's objects belong to no thread.
unsafe impl Send for Owned {}
// SAFETY: those that we share, a session and a memory description, allow concurrent calls.
unsafe impl Sync for Owned {}

impl Drop for Owned {
    fn drop(&mut self) {
        if !self.0.is_null() {
            // SAFETY: the function is the one for this object, and the library is never unloaded.
            unsafe { (self.1)(self.0) }
        }
    }
}

/// A loaded library, and its environment. Both last as long as the process.
#[derive(Debug)]
pub struct Api {
    pub functions: Functions,
    pub environment: Owned,
}

static LOADED: Mutex<Vec<(PathBuf, &'static Api)>> = Mutex::new(Vec::new());

impl Api {
    pub fn load(path: &Path) -> Result<&'static Self, String> {
        let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, api)) = loaded.iter().find(|(known, _)| known == path) {
            return Ok(api);
        }
        let api = Box::leak(Box::new(Self::open(path)?));
        loaded.push((path.into(), api));
        Ok(api)
    }

    fn open(path: &Path) -> Result<Self, String> {
        type GetApi = unsafe extern "system" fn(u32) -> *const *const c_void;
        type GetApiBase = unsafe extern "system" fn() -> *const GetApi;
        let explain = |error: libloading::Error| {
            std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string)
        };
        // SAFETY: the user vouches for the library. One with this symbol is onnxruntime, whose
        // `OrtApiBase` begins with `GetApi`, and whose functions have the types declared above.
        unsafe {
            let library = Library::new(path).map_err(explain)?;
            let base = *library.get::<GetApiBase>("OrtGetApiBase").map_err(explain)?;
            std::mem::forget(library);
            let table = (*base())(VERSION);
            if table.is_null() {
                return Err(format!("it lacks version {VERSION} of the C interface"));
            }
            let functions = Functions::read(table);
            let environment = functions.make(never_release, |out| {
                (functions.create_env)(LOG_ONLY_FATAL, c"saltus".as_ptr(), out)
            })?;
            functions.check((functions.disable_telemetry)(environment.0))?;
            Ok(Self { functions, environment })
        }
    }
}

extern "system" fn never_release(_: Handle) {}

impl Functions {
    /// # Safety
    /// `status` must be what one of these functions has just returned.
    pub unsafe fn check(&self, status: Handle) -> Result<(), String> {
        if status.is_null() {
            return Ok(());
        }
        let status = Owned(status, self.release_status);
        // SAFETY: a status holds a C string until it is released.
        Err(unsafe { CStr::from_ptr((self.error_message)(status.0)) }.to_string_lossy().into())
    }

    /// # Safety
    /// `create` must return a status, and write an object that `release` is for.
    pub unsafe fn make(
        &self,
        release: Release,
        create: impl FnOnce(*mut Handle) -> Handle,
    ) -> Result<Owned, String> {
        let mut object = Owned(null_mut(), release);
        // SAFETY: as the caller promises.
        unsafe { self.check(create(&mut object.0)) }.map(|()| object)
    }
}
