//! Loads a plugin's library without trusting the file to stay as it is, or to be whole.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use object::{Object, ObjectSegment};
use saltus_sdk::abi::{Header, Plugin, SYMBOL_PREFIX};
use saltus_sdk::{Error, Manifest, Result};

use super::isolated;
use super::private_copy::PrivateCopy;
use super::python::{self, Script};
use super::wire::Address;
use crate::{hash, os};

/// Libraries are never unloaded, since that can crash at thread exit. Each may take keys for
/// thread-local storage, of which a process has about 1,000.
const MAX_LOADS: usize = 500;

static LOADS: AtomicUsize = AtomicUsize::new(0);

/// A plugin that is ready for use.
#[non_exhaustive]
pub struct Library {
    /// What it offers.
    pub manifest: Manifest,
    /// Its functions. Python plugins share theirs, and there a node type is that of the last file
    /// to be loaded with it.
    pub plugin: Plugin,
    /// The SHA-256 of its file, or the program's build id if it is built in.
    pub hash: String,
    /// Its file, unless it is built in.
    pub path: Option<PathBuf>,
    pub(super) code: Code,
}

/// What a child process needs to run a plugin.
pub(super) enum Code {
    Native {
        address: Address,
        /// Child processes load the same private copy, so it lives as long as the library.
        _copy: Option<Arc<PrivateCopy>>,
    },
    Python(Arc<Script>),
}

/// Why a file gave no plugin.
pub(super) enum Refusal {
    /// It is a whole library, of something else.
    NoPlugin,
    /// It is Python that defines no node.
    NoNode,
    Unusable(Error),
}

impl<E: Into<Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self::Unusable(error.into())
    }
}

impl From<&Refusal> for Error {
    fn from(refusal: &Refusal) -> Self {
        match refusal {
            Refusal::NoPlugin => {
                Error::new("it is not a Saltus plugin: it exports no plugin symbol")
                    .help("a plugin's source has the line `export!(...)`")
            }
            Refusal::NoNode => Error::new("it is not a Saltus plugin: it defines no node")
                .help("a plugin has `import saltus`, and a class derived from `saltus.Node`"),
            Refusal::Unusable(error) => error.clone(),
        }
    }
}

impl Library {
    /// The files of the Python package `saltus`, by name.
    #[doc(hidden)]
    pub const PYTHON_PACKAGE: &[(&str, &str)] = python::PYTHON_PACKAGE;
    /// The ability of a node in another process to tell how many seconds that has computed.
    #[doc(hidden)]
    pub const PROCESSOR_TIME: &str = python::PROCESSOR_TIME;

    pub(super) fn built_in(header: &'static Header) -> Result<Self> {
        let plugin = Plugin::linked(header);
        let manifest = plugin.manifest()?;
        let address = Address::BuiltIn(manifest.name.clone());
        Ok(Self {
            manifest,
            plugin,
            hash: hash::OF_PROGRAM.clone(),
            path: None,
            code: Code::Native { address, _copy: None },
        })
    }

    /// Loads the plugins in a library or a Python file.
    pub fn open(path: &Path) -> Result<Vec<Arc<Self>>> {
        let loaded = if python::is_python(path) {
            Self::load_python(path).map(|library| vec![library])
        } else {
            Self::load(path, &read_protected(path)?)
        };
        loaded.map_err(|refusal| Error::from(&refusal))
    }

    /// Whether it is a Python file, whose nodes always run in child processes.
    pub fn is_python(&self) -> bool {
        matches!(self.code, Code::Python(_))
    }

    /// Whether it is a Python file that imports the module in `file`.
    pub(super) fn imports(&self, file: &Path) -> bool {
        matches!(&self.code, Code::Python(script) if script.imports(file))
    }

    pub(super) fn load_python(path: &Path) -> Result<Arc<Self>, Refusal> {
        if python::Likeness::of(&std::fs::read(path)?) == python::Likeness::None {
            return Err(Refusal::NoNode);
        }
        let script = Arc::new(Script::open(path)?);
        if script.manifest.nodes.is_empty() {
            return Err(Refusal::NoNode);
        }
        let hash = script.hash();
        tracing::info!(file = %path.display(), hash, "loaded a Python plugin");
        Ok(Arc::new(Self {
            manifest: script.manifest.clone(),
            plugin: python::plugin_for(&script)?,
            hash,
            path: Some(path.into()),
            code: Code::Python(script),
        }))
    }

    /// Loads a private copy: the system would give the old code again for a path that it knows,
    /// and crash when a mapped file is overwritten.
    pub(super) fn load(path: &Path, bytes: &[u8]) -> Result<Vec<Arc<Self>>, Refusal> {
        let symbols = plugin_symbols(bytes)?;
        let number = LOADS.load(Ordering::Relaxed);
        if number >= MAX_LOADS {
            let text = format!("this run has reached its limit of {MAX_LOADS} library loads");
            return Err(Error::new(text).help("restart the program").into());
        }
        let mut copy = PrivateCopy::new(bytes, number)?;
        let mut plugins = Vec::new();
        for symbol in symbols {
            tracing::debug!(file = %path.display(), symbol, "probing a library");
            isolated::probe(&Address::File(copy.path.clone(), symbol.clone()))?;
            LOADS.fetch_add(1, Ordering::Relaxed);
            plugins.push((map(&copy.path, &symbol)?, symbol));
        }
        copy.unlink();
        let (copy, hash) = (Arc::new(copy), hash::of_bytes(bytes));
        tracing::info!(file = %path.display(), hash, loads = number + 1, "loaded a library");
        let library = |(plugin, symbol): (Plugin, String)| {
            let (manifest, hash, path) = (plugin.manifest()?, hash.clone(), Some(path.into()));
            let address = Address::File(copy.path.clone(), symbol);
            let code = Code::Native { address, _copy: Some(copy.clone()) };
            Ok(Arc::new(Self { manifest, plugin, hash, path, code }))
        };
        plugins.into_iter().map(library).collect()
    }
}

/// Refuses what every user may write to, since any of them could then run code in the engine.
pub(super) fn check_protected(metadata: &std::fs::Metadata) -> Result<()> {
    if !os::is_writable_by_all(metadata) {
        return Ok(());
    }
    Err(Error::new("every user may write to it").help("take that right away with `chmod o-w`"))
}

pub(super) fn read_protected(path: &Path) -> Result<Vec<u8>> {
    let (mut file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
    check_protected(&file.metadata()?)?;
    if let Some(folder) = path.canonicalize()?.parent() {
        check_protected(&folder.metadata()?).map_err(|mut error| {
            error.message = format!("every user may write to its folder {}", folder.display());
            error
        })?;
    }
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn plugin_symbols(bytes: &[u8]) -> Result<Vec<String>, Refusal> {
    let broken = |cause: &dyn std::fmt::Display| {
        Error::new(format!("it is not a whole library, perhaps half written ({cause})"))
    };
    let file = object::File::parse(bytes).map_err(|error| broken(&error))?;
    if file.segments().any(|segment| segment.data().is_err()) {
        return Err(broken(&"the file ends too soon").into());
    }
    let mut symbols = Vec::new();
    for export in file.exports().map_err(|error| broken(&error))? {
        let export = export.map_err(|error| broken(&error))?;
        if let object::NameOrOrdinal::Name(name) = export.name() {
            // Mach-O puts an underscore before every name.
            let name = String::from_utf8_lossy(name.strip_prefix(b"_").unwrap_or(name));
            symbols.extend(name.starts_with(SYMBOL_PREFIX).then(|| name.into_owned()));
        }
    }
    if symbols.is_empty() { Err(Refusal::NoPlugin) } else { Ok(symbols) }
}

/// Maps a library into this process for good.
pub(super) fn map(path: &Path, symbol: &str) -> Result<Plugin> {
    let explain = |error: libloading::Error| {
        let cause = std::error::Error::source(&error).map_or(error.to_string(), |e| e.to_string());
        Error::new(format!("the system cannot load it: {cause}"))
    };
    // SAFETY: running a plugin's initialisers is what the user asks for by installing it.
    let library = unsafe { libloading::Library::new(path) }.map_err(explain)?;
    let library = std::mem::ManuallyDrop::new(library);
    // SAFETY: only the symbol's address is taken.
    let header = *unsafe { library.get::<*const Header>(symbol) }.map_err(explain)?;
    // SAFETY: the symbol has the plugin prefix, and the library is never unloaded.
    unsafe { Plugin::loaded(header) }
}
