//! `saltus schema`

use crate::failure::Outcome;
use crate::plugins::PluginOptions;
use crate::reference::schema;

#[derive(clap::Args)]
pub struct Schema {
    #[command(flatten)]
    plugins: PluginOptions,
}

impl Schema {
    pub fn run(self) -> Outcome {
        let registry = self.plugins.registry()?;
        let types: Vec<_> = registry.types().into_iter().map(|(_, node)| node).collect();
        say!("{:#}", schema::of(&types));
        Ok(())
    }
}
