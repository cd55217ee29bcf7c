//! The formats that are known and not read, and how to convert them.

use std::path::Path;

use crate::format::{extension, sibling};

/// A format that is known and not read.
#[derive(Debug, PartialEq, Eq)]
pub struct Foreign {
    /// What its users call it.
    pub name: &'static str,
    /// The call in `mne.io` that reads it, if there is one.
    call: Option<&'static str>,
    /// The extension of the file that the call takes, if that is one of several.
    entry: Option<&'static str>,
}

const fn read_by(name: &'static str, call: &'static str) -> Foreign {
    Foreign { name, call: Some(call), entry: None }
}

const FIF: Foreign = read_by("FIF", "read_raw_fif(sys.argv[1])");
const EEGLAB: Foreign =
    Foreign { entry: Some("set"), ..read_by("EEGLAB", "read_raw_eeglab(sys.argv[1])") };
const GDF: Foreign = read_by("GDF", "read_raw_gdf(sys.argv[1])");
const NIHON_KOHDEN: Foreign =
    Foreign { entry: Some("eeg"), ..read_by("Nihon Kohden", "read_raw_nihon(sys.argv[1])") };
const NEUROSCAN: Foreign = read_by("Neuroscan CNT", "read_raw_cnt(sys.argv[1])");
const ANT: Foreign = read_by("ANT Neuro CNT", "read_raw_ant(sys.argv[1])");
const EGI: Foreign = read_by("EGI", "read_raw_egi(sys.argv[1])");
const PERSYST: Foreign =
    Foreign { entry: Some("lay"), ..read_by("Persyst", "read_raw_persyst(sys.argv[1])") };
const CURRY: Foreign = read_by("Curry", "read_raw_curry(sys.argv[1])");
const NICOLET: Foreign =
    Foreign { entry: Some("data"), ..read_by("Nicolet", "read_raw_nicolet(sys.argv[1], 'eeg')") };
const NICOLET_E: Foreign = Foreign { name: "Nicolet", call: None, entry: None };
/// Its data file has one channel more than its header lists.
const BRAINVISION_AHDR: Foreign = read_by("BrainVision AHDR", "read_raw_brainvision(sys.argv[1])");

impl Foreign {
    /// The format that the first bytes show. Headers of text count by their extension, since a
    /// reader of tables might find numbers in them.
    pub(crate) fn by_content(path: &Path, start: &[u8]) -> Option<&'static Self> {
        let begins = |marks: &[&[u8]]| marks.iter().any(|mark| start.starts_with(mark));
        Some(match &*extension(path) {
            // The tag of a file's id, and the type of that tag.
            _ if begins(&[b"\0\0\0\x64\0\0\0\x1f"]) => &FIF,
            _ if begins(&[b"GDF 1.", b"GDF 2.", b"GDF 3."]) => &GDF,
            _ if begins(&[b"EEG-1100", b"EEG-1200", b"EEG-2100", b"QI-403A", b"DAE-2100"]) => {
                &NIHON_KOHDEN
            }
            _ if begins(&[b"Version 3.0\0"]) => &NEUROSCAN,
            "cnt" if begins(&[b"RIFF", b"RF64"]) => &ANT,
            _ if begins(&[b"[FileInfo]"]) => &PERSYST,
            "lay" => &PERSYST,
            "dap" | "dpa" | "dpo" | "rs3" | "cef" | "ceo" => &CURRY,
            "head" => &NICOLET,
            "ahdr" => &BRAINVISION_AHDR,
            _ => return None,
        })
    }

    /// The format that the name suggests, for a file or folder that could not be read.
    pub fn by_name(path: &Path) -> Option<&'static Self> {
        let has = |extension| sibling(path, extension).is_some();
        Some(match &*extension(path) {
            "fif" => &FIF,
            "gz" if extension(&path.with_extension("")) == "fif" => &FIF,
            "set" | "fdt" => &EEGLAB,
            "gdf" => &GDF,
            "cnt" => &NEUROSCAN,
            "mff" | "egi" | "raw" => &EGI,
            "dat" if has("lay") => &PERSYST,
            "dat" if has("dap") => &CURRY,
            "cdt" => &CURRY,
            "data" => &NICOLET,
            "e" => &NICOLET_E,
            "eeg" if has("ahdr") => &BRAINVISION_AHDR,
            _ => return None,
        })
    }

    /// Why the file is refused.
    pub fn refusal(&self) -> String {
        format!("it is in the {} format, which Saltus does not read", self.name)
    }

    /// How to make an EDF file of the recording at `path`.
    pub fn advice(&self, path: &Path) -> String {
        let Some(call) = self.call else {
            return "export it as EDF from the program that recorded it".into();
        };
        let entry = self.entry.and_then(|entry| sibling(path, entry));
        let entry = entry.as_deref().unwrap_or(path);
        format!(
            "after `pip install mne edfio`, convert it with: python -c \"import mne, sys; \
             mne.io.{call}.export(sys.argv[2])\" {} {}",
            shell_word(entry),
            shell_word(&entry.with_extension("edf"))
        )
    }
}

/// A path as one word of a command, whatever is in it.
fn shell_word(path: &Path) -> String {
    let path = path.to_string_lossy();
    if cfg!(windows) { format!("\"{path}\"") } else { format!("'{}'", path.replace('\'', r"'\''")) }
}
