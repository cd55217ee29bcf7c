//! The graphs, the model and the prompts that are embedded in the program.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use include_dir::{Dir, File, include_dir};
use saltus_engine::Problem;

static GRAPHS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/graphs");

/// What a path begins with that leads to a shipped file.
pub const PREFIX: &str = "saltus:";

/// The names of the shipped graphs.
pub fn names() -> impl Iterator<Item = &'static str> {
    GRAPHS.files().filter_map(|file| file.path().to_str()?.strip_suffix(".yaml"))
}

fn files(dir: &'static Dir<'_>) -> Vec<&'static File<'static>> {
    dir.files().chain(dir.dirs().flat_map(files)).collect()
}

/// A shipped graph, or a file that one uses.
#[derive(Clone, Copy, PartialEq)]
pub struct ShippedFile(&'static File<'static>);

impl ShippedFile {
    /// The whole graphs, and then the parts.
    pub fn graphs() -> Vec<Self> {
        files(&GRAPHS).into_iter().map(Self).filter(|file| !file.text().is_empty()).collect()
    }

    pub fn path(self) -> &'static str {
        self.0.path().to_str().unwrap_or_default()
    }

    pub fn name(self) -> &'static str {
        self.path().trim_end_matches(".yaml")
    }

    pub fn contents(self) -> &'static [u8] {
        self.0.contents()
    }

    /// Empty unless it is a graph.
    fn text(self) -> &'static str {
        self.0.contents_utf8().filter(|_| self.path().ends_with(".yaml")).unwrap_or_default()
    }

    /// A graph's `help`, or the first sentence of the comment that a part begins with.
    pub fn summary(self) -> &'static str {
        let after = |prefix: &str| self.text().lines().find_map(|line| line.strip_prefix(prefix));
        let summary = after("help: ").or_else(|| after("# ")).unwrap_or_default();
        summary.split(". ").next().unwrap_or_default().trim_matches(['"', '.'])
    }

    /// Its text in pieces, each with the file that it names, if it is a path.
    fn pieces(self) -> impl Iterator<Item = (&'static str, Option<Self>)> {
        let ends_word = |c: char| c.is_whitespace() || ",\"'[]{}".contains(c);
        self.text().split_inclusive('\n').flat_map(move |line| {
            let is_comment = line.trim_start().starts_with('#');
            line.split_inclusive(ends_word).flat_map(move |piece| {
                let (word, end) = piece.split_at(piece.trim_end_matches(ends_word).len());
                [(word, self.neighbour(word).filter(|_| !is_comment)), (end, None)]
            })
        })
    }

    fn neighbour(self, relative: &str) -> Option<Self> {
        let (mut folder, mut rest) = (self.0.path().parent()?, relative);
        while let Some(below) = rest.strip_prefix("../") {
            folder = folder.parent()?;
            rest = below;
        }
        GRAPHS.get_file(folder.join(rest)).map(Self)
    }

    /// Its text with `saltus:` paths, so that it can be saved anywhere.
    pub fn portable_text(self) -> String {
        let portable = |(text, file): (&str, Option<Self>)| match file {
            Some(file) => format!("{PREFIX}{}", file.path()),
            None => text.into(),
        };
        self.pieces().map(portable).collect()
    }

    /// This file, and all that it uses.
    pub fn with_parts(self) -> Vec<Self> {
        let (mut all, mut searched) = (vec![self], 0);
        while let Some(file) = all.get(searched).copied() {
            for used in file.pieces().filter_map(|(_, used)| used) {
                if !all.contains(&used) {
                    all.push(used);
                }
            }
            searched += 1;
        }
        all
    }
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
