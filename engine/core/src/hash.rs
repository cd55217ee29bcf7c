//! SHA-256 hashes, which tell later which graph, library and model made a decision.

use std::io::{self, Read};
use std::path::Path;
use std::sync::LazyLock;

use object::Endianness;
use object::elf::{ELF_NOTE_GNU, FileHeader64, NT_GNU_BUILD_ID};
use object::read::elf::{FileHeader, ProgramHeader};
use sha2::{Digest, Sha256};

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn of_bytes(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes))
}

pub(crate) fn of_file(path: &Path) -> io::Result<String> {
    let (mut file, mut hasher) = (std::fs::File::open(path)?, Sha256::new());
    let mut buffer = vec![0; 1 << 16];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hex(&hasher.finalize())),
            count => hasher.update(&buffer[..count]),
        }
    }
}

/// The linker's build id, which saves hashing the whole program.
pub(crate) static OF_PROGRAM: LazyLock<String> = LazyLock::new(|| {
    let program = crate::os::own_program().unwrap_or_default();
    build_id(&program).or_else(|| of_file(&program).ok()).unwrap_or_default()
});

/// Reads the notes alone. Parsing the file as a whole would load megabytes of symbols.
fn build_id(program: &Path) -> Option<String> {
    let file = &object::ReadCache::new(std::fs::File::open(program).ok()?);
    let header = FileHeader64::<Endianness>::parse(file).ok()?;
    let endian = header.endian().ok()?;
    let segments = header.program_headers(endian, file).ok()?.iter();
    let mut notes = segments.filter_map(|segment| segment.notes(endian, file).ok()?).flatten();
    notes.find_map(|note| {
        let note = note.ok().filter(|note| note.name() == ELF_NOTE_GNU)?;
        (note.n_type(endian) == NT_GNU_BUILD_ID).then(|| hex(note.desc()))
    })
}

#[cfg(test)]
mod tests {
    use object::Object;

    use super::*;

    #[test]
    #[cfg(all(target_os = "linux", target_pointer_width = "64"))]
    fn the_build_id_is_the_one_that_a_full_parse_finds() {
        let program = std::env::current_exe().unwrap();
        let bytes = std::fs::read(&program).unwrap();
        let expected = object::File::parse(&*bytes).unwrap().build_id().unwrap().map(hex);
        assert_eq!(build_id(&program), expected);
    }
}
