//! The plugins that the program uses: those linked into it, and those on the plugin path.

use std::path::PathBuf;

use saltus_engine::Registry;
use saltus_sdk::abi::Header;

use crate::failure::Outcome;

pub static BUILT_IN: &[&Header] = &[
    &saltus_absence::PLUGIN,
    &saltus_amplifiers::PLUGIN,
    &saltus_audio::PLUGIN,
    &saltus_files::PLUGIN,
    &saltus_ica::PLUGIN,
    &saltus_inference::PLUGIN,
    &saltus_lyapunov::PLUGIN,
    &saltus_markers::PLUGIN,
    &saltus_measures::PLUGIN,
    &saltus_outputs::PLUGIN,
    &saltus_signal::PLUGIN,
    &saltus_simulate::PLUGIN,
    &saltus_spectral::PLUGIN,
    &saltus_ward::PLUGIN,
];

#[derive(clap::Args, Clone, Default)]
pub struct PluginOptions {
    /// A folder of plugins (libraries or Python files), or one; they win over the built-in nodes
    ///
    /// May be given more than once. After these come the entries of SALTUS_PLUGIN_PATH, and then
    /// the folder `plugins` beside the program.
    #[arg(long, value_name = "DIR")]
    pub plugins: Vec<PathBuf>,
    /// Load every node from a library; from beside the program if the plugin path is empty
    #[arg(long)]
    pub no_builtin: bool,
}

impl PluginOptions {
    pub fn registry(&self) -> Outcome<Registry> {
        let mut path = self.plugins.clone();
        let listed = std::env::var_os("SALTUS_PLUGIN_PATH").unwrap_or_default();
        path.extend(std::env::split_paths(&listed).filter(|entry| !entry.as_os_str().is_empty()));
        let program = std::env::current_exe().unwrap_or_default();
        path.extend(Some(program.with_file_name("plugins")).filter(|folder| folder.is_dir()));
        if self.no_builtin && path.is_empty() {
            path.extend(program.parent().map(PathBuf::from));
        }
        Ok(Registry::new(if self.no_builtin { &[] } else { BUILT_IN }, &path)?)
    }
}
