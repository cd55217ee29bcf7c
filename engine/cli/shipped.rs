//! The graphs, the model and the prompts that are embedded in the program.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use include_dir::{Dir, File, include_dir};
use saltus_engine::Problem;

static GRAPHS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/graphs");

/// The names of the shipped graphs.
pub fn names() -> impl Iterator<Item = &'static str> {
    GRAPHS.files().filter_map(|file| file.path().to_str()?.strip_suffix(".yaml"))
}

fn files(dir: &'static Dir<'_>) -> Vec<&'static File<'static>> {
    dir.files().chain(dir.dirs().flat_map(files)).collect()
}

/// The folder in which the program keeps what it unpacks.
pub fn cache_dir() -> Option<PathBuf> {
    let from = |variable| std::env::var_os(variable).map(PathBuf::from).filter(|p| p.is_absolute());
    Some(from("XDG_CACHE_HOME").or_else(|| Some(from("HOME")?.join(".cache")))?.join("saltus"))
}

/// Embedded files on disk, since nodes open files by path.
pub struct Unpacked {
    pub path: PathBuf,
    /// Where there is no cache to write to, they last as long as this does.
    _temporary: Option<tempfile::TempDir>,
}

impl Unpacked {
    /// The shipped graphs.
    pub fn graphs() -> Result<Self, Problem> {
        Self::of("graphs", &GRAPHS)
    }

    /// Unpacks into a folder named after the content, so that two versions do not meet.
    pub fn of(name: &str, dir: &'static Dir<'_>) -> Result<Self, Problem> {
        let (files, mut hasher) = (files(dir), DefaultHasher::new());
        files.iter().for_each(|file| (file.path(), file.contents()).hash(&mut hasher));
        let unpack = |to: &Path| {
            files.iter().try_for_each(|file| write(&to.join(file.path()), file.contents()))
        };
        let cached =
            cache_dir().map(|cache| cache.join(format!("{name}-{:016x}", hasher.finish())));
        if let Some(path) = cached.filter(|path| unpack(path).is_ok()) {
            return Ok(Self { path, _temporary: None });
        }
        let temporary =
            tempfile::tempdir().and_then(|folder| unpack(folder.path()).map(|()| folder));
        let temporary = temporary.map_err(|error| {
            Problem::new(format!("cannot unpack the shipped {name}: {error}"))
                .help("set XDG_CACHE_HOME to a folder that can be written to")
        })?;
        Ok(Self { path: temporary.path().into(), _temporary: Some(temporary) })
    }
}

/// Several programs may unpack at once, so a file appears whole or not at all.
fn write(path: &Path, contents: &[u8]) -> io::Result<()> {
    if std::fs::read(path).is_ok_and(|present| present == contents) {
        return Ok(());
    }
    let folder = path.parent().unwrap_or(path);
    std::fs::create_dir_all(folder)?;
    let mut partial = tempfile::NamedTempFile::new_in(folder)?;
    partial.write_all(contents)?;
    Ok(partial.persist(path).map(drop)?)
}
