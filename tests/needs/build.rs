//! Finds out which of the things that tests need are on this machine.

use std::path::Path;
use std::process::Command;

#[path = "../support/src/places.rs"]
mod places;

fn succeeds(program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> bool {
    Command::new(program).args(arguments).output().is_ok_and(|output| output.status.success())
}

fn main() {
    for variable in ["SALTUS_REQUIRE_ALL", "SALTUS_PYTHON", "SALTUS_SHARED"] {
        println!("cargo::rerun-if-env-changed={variable}");
    }
    let required = std::env::var_os("SALTUS_REQUIRE_ALL").is_some();
    let peers = "import importlib.util as u, sys; \
                 sys.exit(not all(map(u.find_spec, ['scipy', 'mne', 'onnxruntime'])))";
    let library_cache = Command::new("/sbin/ldconfig").arg("-p").output();
    let libraries = library_cache.map(|output| output.stdout).unwrap_or_default();
    let is_file = |path: &&str| Path::new(path).is_file();
    let found = [
        ("SHARED", places::shared("data").is_dir()),
        ("PYTHON", succeeds(places::python_program(), &["-c", peers])),
        ("BROWSER", succeeds("chromium", &["--version"])),
        ("NETNS", succeeds("unshare", &["-rn", "ip", "link", "set", "lo", "up"])),
        ("OPENSSL", succeeds("openssl", &["version"])),
        ("MOSQUITTO", ["/usr/sbin/mosquitto", "/usr/bin/mosquitto_sub"].iter().all(is_file)),
        ("ALSA", String::from_utf8_lossy(&libraries).contains("libasound.so.2")),
    ];
    for (name, _) in found.into_iter().filter(|(_, found)| *found || required) {
        println!("cargo::rustc-env=HAS_{name}=1");
    }
    let watched = [places::shared(""), places::python_program(), Path::new("build.rs").into()];
    for path in watched.iter().filter(|path| path.exists()) {
        println!("cargo::rerun-if-changed={}", path.display());
    }
}
