//! The calls that differ between Unix and Windows.

pub use system::{is_at, open_folder, path_of};

#[cfg(unix)]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::MetadataExt;
    use std::path::{Path, PathBuf};

    pub fn open_folder(path: &Path) -> io::Result<File> {
        // With the dot, anything but a folder is refused.
        File::open(path.join("."))
    }

    /// Whether `path` leads to this very file, and not to a copy of it.
    pub fn is_at(file: &File, path: &Path) -> bool {
        match (file.metadata(), path.metadata()) {
            (Ok(open), Ok(named)) => (open.dev(), open.ino()) == (named.dev(), named.ino()),
            _ => false,
        }
    }

    #[cfg(not(target_vendor = "apple"))]
    pub fn path_of(file: &File) -> Option<PathBuf> {
        std::fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd())).ok()
    }

    #[cfg(target_vendor = "apple")]
    pub fn path_of(file: &File) -> Option<PathBuf> {
        use std::ffi::{CStr, OsStr};
        use std::os::unix::ffi::OsStrExt;

        let mut bytes = [0_u8; libc::PATH_MAX as usize];
        // SAFETY: the descriptor is open, and F_GETPATH writes at most PATH_MAX bytes.
        let status = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_GETPATH, bytes.as_mut_ptr()) };
        let path = CStr::from_bytes_until_nul(&bytes).ok().filter(|_| status != -1)?;
        Some(OsStr::from_bytes(path.to_bytes()).into())
    }
}

#[cfg(windows)]
mod system {
    use std::ffi::OsString;
    use std::fs::File;
    use std::io;
    use std::os::windows::ffi::OsStringExt;
    use std::os::windows::fs::OpenOptionsExt;
    use std::os::windows::io::{AsRawHandle, RawHandle};
    use std::path::{Path, PathBuf};

    use same_file::Handle;

    /// Lets a folder be opened.
    const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
    const LONGEST_PATH: u32 = 32_768;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetFinalPathNameByHandleW(file: RawHandle, path: *mut u16, room: u32, flags: u32)
        -> u32;
    }

    pub fn open_folder(path: &Path) -> io::Result<File> {
        File::options().access_mode(0).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
    }

    /// Whether `path` leads to this very file, and not to a copy of it.
    pub fn is_at(file: &File, path: &Path) -> bool {
        match (file.try_clone().and_then(Handle::from_file), Handle::from_path(path)) {
            (Ok(open), Ok(named)) => open == named,
            _ => false,
        }
    }

    pub fn path_of(file: &File) -> Option<PathBuf> {
        let mut path = vec![0; LONGEST_PATH as usize];
        // SAFETY: the handle is open, and the buffer has the room that is stated.
        let length = unsafe {
            GetFinalPathNameByHandleW(file.as_raw_handle(), path.as_mut_ptr(), LONGEST_PATH, 0)
        };
        (1..LONGEST_PATH)
            .contains(&length)
            .then(|| OsString::from_wide(&path[..length as usize]).into())
    }
}
