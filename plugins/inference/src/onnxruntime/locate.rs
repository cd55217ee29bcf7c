//! Finds the user's own copy of onnxruntime.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::env::var_os;
use std::path::{Path, PathBuf};

/// The library of the Python environment in use, or else a bare name for the system to look up.
pub fn library() -> PathBuf {
    let of_interpreter = var_os("SALTUS_PYTHON")
        .and_then(|python| Some(Path::new(&python).parent()?.parent()?.to_path_buf()));
    let active = ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(var_os).map(PathBuf::from);
    let mut environments = of_interpreter.into_iter().chain(active);
    let found = environments.find_map(|environment| in_environment(&environment));
    found.unwrap_or_else(|| format!("{DLL_PREFIX}onnxruntime{DLL_SUFFIX}").into())
}

fn in_environment(environment: &Path) -> Option<PathBuf> {
    let pythons = entries(&environment.join("lib")).chain([environment.join("Lib")]);
    let mut files = pythons.flat_map(|lib| entries(&lib.join("site-packages/onnxruntime/capi")));
    // The version may stand before or after the suffix.
    let stem = format!("{DLL_PREFIX}onnxruntime.");
    files
        .find(|file| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&stem)))
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}
