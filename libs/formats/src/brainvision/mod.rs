//! BrainVision: a header, a data file and a marker file.

mod ascii;
mod binary;
mod header;
mod ini;
mod markers;

use std::path::{Path, PathBuf};

use crate::format::{extension, sibling};
use crate::recording::Samples;
use crate::{Choice, Description, Error, GuardedFile, Recording, Result, limits};
use ascii::Ascii;
use binary::Binary;
use header::{COMMON, Encoding, Header};
use ini::Ini;
use markers::Marker;

/// Whether the first line is a header's, in any of the ways that it is spelled.
pub fn is_header(first_bytes: &[u8]) -> bool {
    let line = first_bytes.split(|byte| matches!(byte, b'\r' | b'\n')).next().unwrap_or_default();
    let line = String::from_utf8_lossy(line).to_lowercase().replace([' ', '\u{feff}'], "");
    line.starts_with("brainvision") && line.contains("headerfile")
}

/// The header with the same stem, if `path` is one of its files.
pub fn header_beside(path: &Path) -> Option<PathBuf> {
    let header = sibling(path, "vhdr")?;
    let is_data = || {
        let ini = Ini::read(&header, "the header", limits::HEADER_BYTES).ok()?;
        let data = Companion::DATA.find(&header, &ini, &mut Vec::new())?;
        Some(data.file_name() == path.file_name())
    };
    (["vmrk", "vhdr"].contains(&&*extension(path)) || is_data()?).then_some(header)
}

/// A file that the header names.
struct Companion {
    key: &'static str,
    extensions: &'static [&'static str],
}

impl Companion {
    const DATA: Self = Self { key: "DataFile", extensions: &["eeg", "dat"] };
    const MARKERS: Self = Self { key: "MarkerFile", extensions: &["vmrk"] };

    /// The file of that name beside the header. People rename the three files and leave the names
    /// inside them, so one with the header's stem will do in its absence.
    fn find(&self, header: &Path, ini: &Ini, warnings: &mut Vec<String>) -> Option<PathBuf> {
        let stem = header.file_stem().unwrap_or_default().to_string_lossy();
        let stated = ini.get(COMMON, self.key)?.rsplit(['/', '\\']).next()?.replace("$b", &stem);
        let named = Some(header.with_file_name(&stated)).filter(|path| path.is_file());
        let own_extension = extension(Path::new(&stated));
        let mut extensions =
            [own_extension.as_str()].into_iter().chain(self.extensions.iter().copied());
        let namesake = extensions.find_map(|extension| sibling(header, extension));
        let name =
            |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        match (&named, namesake.as_deref().map(name)) {
            (None, Some(other)) => warnings
                .push(format!("the header names {stated:?}, which is missing; {other:?} is read")),
            (Some(_), Some(other)) if !other.eq_ignore_ascii_case(&stated) => warnings
                .push(format!("the header names {stated:?}, which is read instead of {other:?}")),
            _ => {}
        }
        named.or(namesake)
    }
}

pub fn open(path: &Path, choice: &Choice) -> Result<Recording> {
    let ini = Ini::read(path, "the header", limits::HEADER_BYTES)?;
    let header = Header::parse(&ini)?;
    let mut warnings = Vec::new();
    let data = Companion::DATA.find(path, &ini, &mut warnings).ok_or_else(|| {
        Error::Malformed(match ini.get(COMMON, Companion::DATA.key) {
            Some(name) => format!("its data file {:?} is not beside it", format!("{name:.200}")),
            None => "the header has no `DataFile`".into(),
        })
    })?;
    let file = GuardedFile::open(&data)?;
    let (count, samples): (_, Box<dyn Samples>) = match header.encoding {
        Encoding::Binary(layout) => {
            let binary = Binary::new(file.clone(), &header, layout, &mut warnings)?;
            (binary.samples, Box::new(binary))
        }
        Encoding::Ascii(layout) => {
            let ascii = Ascii::new(&file, &header, layout, &mut warnings)?;
            (ascii.samples, Box::new(ascii))
        }
    };
    if count == 0 {
        return Err(Error::Malformed("its data file holds no sample".into()));
    }
    if let Some(stated) = header.stated_samples.filter(|stated| *stated != count) {
        warnings
            .push(format!("the header counts {stated} samples; the {count} in the file are read"));
    }
    let rate_hz = header.rate_hz;
    if let Some(given) = choice.rate_hz.filter(|given| *given != rate_hz) {
        warnings
            .push(format!("the file's own rate of {rate_hz} Hz is used, not `rate_hz` of {given}"));
    }
    if header.is_segmented {
        warnings
            .push("it holds epochs that were cut from a recording, not a continuous one".into());
    }

    let mut markers = read_markers(path, &ini, &mut warnings)?;
    let mut description = Description {
        format: "BrainVision",
        start: markers::take_start(&mut markers),
        rate_hz,
        missing_steps: header.stated_samples.unwrap_or(0).saturating_sub(count),
        channels: header.channels,
        warnings,
        ..Description::default()
    };
    markers::place_segments(&markers, count, &mut description)?;
    description.annotations = markers::annotations(markers, &description);
    Ok(Recording::new(description, file, samples))
}

fn read_markers(header: &Path, ini: &Ini, warnings: &mut Vec<String>) -> Result<Vec<Marker>> {
    let Some(path) = Companion::MARKERS.find(header, ini, warnings) else {
        let stated = ini.get(COMMON, Companion::MARKERS.key);
        warnings.extend(stated.map(|name| format!("the marker file {name:?} is missing")));
        return Ok(Vec::new());
    };
    markers::parse(&Ini::read(&path, "the marker file", limits::MARKER_FILE_BYTES)?, warnings)
}
