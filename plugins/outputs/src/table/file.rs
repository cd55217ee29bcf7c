//! A table on the disk. It holds only whole rows, follows its folder, and overwrites nothing.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use saltus_results::{Location, is_at};
use serde::{Deserialize, Serialize};

use super::BATCH_BYTES;

/// What outlives a [`TableFile`], for the next one to go on from.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// Rows that are not in a file yet.
    pub waiting: String,
    /// What others have done to the file, in words for the user.
    pub mishaps: Vec<String>,
    /// Every file that was made, where it was last seen.
    files: Vec<PathBuf>,
    have_files_changed: bool,
    /// The last file's length without its draft rows, if it is to be continued.
    length: Option<u64>,
    draft_bytes: u64,
}

impl Progress {
    pub fn take_changed_files(&mut self) -> Option<Vec<String>> {
        let names = self.files.iter().map(|path| path.to_string_lossy().into_owned());
        std::mem::take(&mut self.have_files_changed).then(|| names.collect())
    }

    /// The file to continue, and how long it should be.
    fn current(&self) -> Option<(&Path, u64)> {
        Some((self.files.last()?, self.length? + self.draft_bytes))
    }

    fn move_files_beside(&mut self, sibling: &Path) {
        for file in &mut self.files {
            let moved = sibling.with_file_name(file.file_name().unwrap_or_default());
            self.have_files_changed |= moved != *file;
            *file = moved;
        }
    }
}

pub struct TableFile {
    /// The first file's name, in the folder of all of them.
    location: Location,
    header: String,
    file: Option<File>,
}

impl TableFile {
    /// The file is made by the first write.
    pub fn new(path: &Path, header: String) -> Self {
        Self { location: Location::new(path), header, file: None }
    }

    pub fn path(&self) -> &Path {
        self.location.path()
    }

    /// Goes to the folder in which a predecessor last saw its files.
    pub fn resume(&mut self, progress: &Progress) {
        if let Some(last) = progress.files.last() {
            let name = self.location.path().file_name().unwrap_or_default();
            self.location = Location::new(&last.with_file_name(name));
        }
    }

    /// Writes the waiting rows, and after them `drafts`, which the next write takes back. Rows that
    /// the disk refuses keep waiting.
    pub fn write(&mut self, progress: &mut Progress, drafts: &str) -> io::Result<()> {
        match self.append(progress, drafts) {
            Err(error)
                if error.kind() == io::ErrorKind::FileTooLarge
                    && progress.length > Some(self.header.len() as u64) =>
            {
                progress.length = None;
                self.write(progress, drafts)
            }
            outcome => outcome,
        }
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.as_ref().map_or(Ok(()), File::sync_data)
    }

    pub fn close(&mut self) {
        self.file = None;
    }

    fn append(&mut self, progress: &mut Progress, drafts: &str) -> io::Result<()> {
        let file = self.verify(progress)?;
        let mut length = progress.length.unwrap_or_default();
        if progress.draft_bytes > 0 {
            file.set_len(length)?;
            progress.draft_bytes = 0;
        }
        let (mut written, mut outcome) = (0, Ok(()));
        while written < progress.waiting.len() && outcome.is_ok() {
            let rows = first_rows(&progress.waiting.as_bytes()[written..]);
            outcome = write_whole(file, length, rows).map(|()| {
                written += rows.len();
                length += rows.len() as u64;
            });
        }
        progress.waiting.drain(..written);
        progress.length = Some(length);
        outcome?;
        write_whole(file, length, drafts.as_bytes())?;
        progress.draft_bytes = drafts.len() as u64;
        Ok(())
    }

    /// The file to go on in: under its name, and as long as it was left.
    fn verify(&mut self, progress: &mut Progress) -> io::Result<&File> {
        let is_untouched =
            self.file.as_ref().zip(progress.current()).is_some_and(|(file, (path, length))| {
                is_at(file, path) && has_length(file, length)
            });
        if !is_untouched {
            progress.move_files_beside(self.location.restore_folder()?);
            self.file = Some(self.find_or_begin(progress)?);
        }
        self.file.as_ref().ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn find_or_begin(&self, progress: &mut Progress) -> io::Result<File> {
        let Some((path, length)) = progress.current() else { return self.begin(progress) };
        let (path, shown) = (path.to_owned(), path.display().to_string());
        let found = match &self.file {
            Some(file) => Some(file.try_clone()?),
            None => File::options().read(true).write(true).open(&path).ok(),
        };
        let Some(mut old) = found.filter(|file| has_length(file, length)) else {
            progress.length = None;
            progress.mishaps.push(format!(
                "{shown} was changed while it was being written, and may lack rows; the table goes \
                 on in the next free name"
            ));
            return self.begin(progress);
        };
        if is_at(&old, &path) {
            return Ok(old);
        }
        old.rewind()?;
        let (file, copy) = self.create(old.take(length))?;
        let whole = copy.display();
        progress.mishaps.push(format!(
            "{shown} was deleted or replaced while it was being written; the whole table is {whole}"
        ));
        progress.files.pop();
        progress.files.push(copy);
        progress.have_files_changed = true;
        Ok(file)
    }

    fn begin(&self, progress: &mut Progress) -> io::Result<File> {
        let (file, path) = self.create(self.header.as_bytes())?;
        progress.files.retain(|listed| *listed != path);
        progress.files.push(path);
        progress.have_files_changed = true;
        progress.length = Some(self.header.len() as u64);
        progress.draft_bytes = 0;
        Ok(file)
    }

    /// Makes a file under the first free name.
    fn create(&self, mut contents: impl Read) -> io::Result<(File, PathBuf)> {
        let mut number = 1;
        loop {
            let path = numbered(self.location.path(), number);
            match File::options().read(true).write(true).create_new(true).open(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
                Err(error) => return Err(error),
                Ok(mut file) => {
                    if let Err(error) = io::copy(&mut contents, &mut file) {
                        // The first error is the one to tell of.
                        let _ = fs::remove_file(&path);
                        return Err(error);
                    }
                    return Ok((file, path));
                }
            }
        }
    }
}

/// `table.csv`, `table_002.csv` and so on.
fn numbered(first: &Path, number: u32) -> PathBuf {
    if number == 1 {
        return first.into();
    }
    let mut name = first.file_stem().unwrap_or_default().to_owned();
    name.push(format!("_{number:03}"));
    first.with_file_name(name).with_added_extension(first.extension().unwrap_or_default())
}

fn has_length(file: &File, length: u64) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.len() == length)
}

/// About a batch of whole rows. A disk with a little room takes that, where it would refuse all.
fn first_rows(text: &[u8]) -> &[u8] {
    let beyond = text.get(BATCH_BYTES..).unwrap_or_default();
    let row_end = beyond.iter().position(|byte| *byte == b'\n');
    row_end.map_or(text, |end| &text[..=BATCH_BYTES + end])
}

/// Writes all of `bytes` at the file's end, or none of them.
fn write_whole(mut file: &File, end: u64, bytes: &[u8]) -> io::Result<()> {
    if bytes.is_empty() {
        return Ok(());
    }
    file.seek(SeekFrom::Start(end))?;
    file.write_all(bytes).or_else(|error| file.set_len(end).and(Err(error)))
}
