//! The node types that a program knows, and the plugin that each comes from.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use saltus_sdk::abi::Header;
use saltus_sdk::{Error, NodeInfo};

use super::library::{Library, Refusal, check_protected, read_protected};
use super::python::{Likeness, is_python};
use crate::{Problem, Problems, hash};

/// The built-in plugins and those on the plugin path. Earlier entries of the path win over later
/// ones, and all of them over the built-in plugins.
#[derive(Clone, Default)]
pub struct Registry {
    built_in: Vec<Arc<Library>>,
    path: Vec<PathBuf>,
    loaded: Vec<Arc<Library>>,
    warnings: Vec<String>,
}

fn refused(what: &str, path: &Path, error: Error) -> Problem {
    let problem =
        Problem::new(format!("the {what} {} is refused: {}", path.display(), error.message));
    Problem { help: error.help, ..problem }
}

fn refused_file(file: &Path, refusal: &Refusal) -> Problem {
    refused(if is_python(file) { "plugin" } else { "library" }, file, refusal.into())
}

/// Whether a file has the name of a library or of Python source.
pub(crate) fn may_be_plugin(path: &Path) -> bool {
    is_python(path) || path.extension().is_some_and(|end| end == std::env::consts::DLL_EXTENSION)
}

impl Registry {
    /// Loads the plugins. Each entry of `path` is a folder of libraries and Python files, or one
    /// such file.
    pub fn new(built_in: &[&'static Header], path: &[PathBuf]) -> Result<Self, Problems> {
        let mut registry = Self { path: path.into(), ..Self::default() };
        let mut problems = Problems::default();
        for header in built_in {
            match Library::built_in(header) {
                Ok(library) => registry.built_in.push(Arc::new(library)),
                Err(error) => problems.push(Problem::new(format!("a built-in plugin {error}"))),
            }
        }
        tracing::debug!(built_in = built_in.len(), ?path, "looking for plugins");
        for entry in path {
            if let Err(error) =
                entry.metadata().map_err(Error::from).and_then(|m| check_protected(&m))
            {
                let what = if entry.is_file() { "library" } else { "plugin folder" };
                problems.push(refused(what, entry, error));
                return Err(problems);
            }
        }
        for file in registry.files() {
            match registry.load(&file) {
                Ok(()) => {}
                // A build folder holds other libraries too.
                Err(Refusal::NoPlugin) if !path.contains(&file) => {
                    let file = file.display();
                    registry
                        .warnings
                        .push(format!("{file} is left out: it is not a Saltus plugin"));
                }
                Err(refusal) => problems.push(refused_file(&file, &refusal)),
            }
        }
        registry.warn_of_rivals();
        problems.or(registry)
    }

    fn warn_of_rivals(&mut self) {
        let mut warnings = Vec::new();
        for library in &self.loaded {
            for node in &library.manifest.nodes {
                let winner = self.find(&node.name).and_then(|(winner, _)| winner.path.as_ref());
                if let (Some(winner), Some(loser)) = (winner, &library.path)
                    && winner != loser
                    && winner.parent() == loser.parent()
                {
                    let (name, winner, loser) = (&node.name, winner.display(), loser.display());
                    warnings
                        .push(format!("`{name}` is taken from {winner}, but {loser} has it too"));
                }
            }
        }
        self.warnings.extend(warnings);
    }

    /// The plugin path.
    pub(crate) fn path(&self) -> &[PathBuf] {
        &self.path
    }

    /// The libraries and Python files that are on the path now, in order of precedence.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let is_library = |path: &PathBuf| {
            may_be_plugin(path)
                && !path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        };
        let list = |entry: &PathBuf| {
            let Ok(listing) = entry.read_dir() else { return vec![entry.clone()] };
            let mut files: Vec<_> =
                listing.flatten().map(|file| file.path()).filter(is_library).collect();
            files.sort();
            files
        };
        self.path.iter().flat_map(list).filter(|file| file.is_file()).collect()
    }

    /// The hash of the loaded version of a library file.
    pub(crate) fn hash_of(&self, file: &Path) -> Option<&str> {
        let library = self.loaded.iter().find(|library| library.path.as_deref() == Some(file));
        library.map(|library| library.hash.as_str())
    }

    /// Takes the present content of a file, and of the plugins that import it, or keeps the old.
    pub(crate) fn refresh(&mut self, file: &Path) -> Result<(), Problem> {
        let importers = self.loaded.iter().filter(|library| library.imports(file));
        let mut files: Vec<_> = importers.filter_map(|library| library.path.clone()).collect();
        files.retain(|importer| importer.is_file());
        files.insert(0, file.into());
        let mut files = files.iter();
        let outcome = files
            .try_for_each(|file| self.load(file).map_err(|refusal| refused_file(file, &refusal)));
        outcome.inspect_err(|problem| tracing::warn!("{}", problem.message))
    }

    fn load(&mut self, file: &Path) -> Result<(), Refusal> {
        if is_python(file) {
            return self.load_python(file);
        }
        let bytes = read_protected(file)?;
        if self.hash_of(file).is_some_and(|old| old == hash::of_bytes(&bytes)) {
            return Ok(());
        }
        self.replace(file, Library::load(file, &bytes)?);
        Ok(())
    }

    /// A folder may hold modules and scripts too, and those must not stop a run.
    fn load_python(&mut self, file: &Path) -> Result<(), Refusal> {
        let is_wanted = self.hash_of(file).is_some() || self.path.iter().any(|entry| entry == file);
        let likeness = || std::fs::read(file).map_or(Likeness::None, |text| Likeness::of(&text));
        match Library::load_python(file) {
            Ok(library) => self.replace(file, vec![library]),
            Err(refusal) if is_wanted => return Err(refusal),
            Err(Refusal::Unusable(error)) => match likeness() {
                Likeness::Certain => return Err(error.into()),
                Likeness::Possible => {
                    self.warnings.push(format!("{} is left out: {error}", file.display()));
                }
                Likeness::None => {}
            },
            Err(Refusal::NoNode | Refusal::NoPlugin) => {}
        }
        Ok(())
    }

    fn replace(&mut self, file: &Path, libraries: Vec<Arc<Library>>) {
        self.loaded.retain(|library| library.path.as_deref() != Some(file));
        self.loaded.extend(libraries);
        // Libraries whose files are gone stay in use, after all the others.
        let files = self.files();
        let rank = |path: &PathBuf| files.iter().position(|file| file == path);
        self.loaded
            .sort_by_key(|library| library.path.as_ref().and_then(rank).unwrap_or(usize::MAX));
    }

    fn all(&self) -> impl Iterator<Item = (&Arc<Library>, &NodeInfo)> {
        let libraries = self.loaded.iter().chain(&self.built_in);
        libraries.flat_map(|library| library.manifest.nodes.iter().map(move |node| (library, node)))
    }

    /// A node type, and the plugin that provides it.
    pub fn find(&self, node_type: &str) -> Option<(&Arc<Library>, &NodeInfo)> {
        self.all().find(|(_, node)| node.name == node_type)
    }

    /// Every node type, by name.
    pub fn types(&self) -> Vec<(&Arc<Library>, &NodeInfo)> {
        let mut types: Vec<_> = self.all().collect();
        types.sort_by_key(|(_, node)| &node.name);
        types.dedup_by_key(|(_, node)| &node.name);
        types
    }

    /// What was odd about the plugin path.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
