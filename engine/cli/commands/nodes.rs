//! `saltus nodes`

use saltus_engine::Problem;

use crate::failure::Outcome;
use crate::plugins::PluginOptions;

#[derive(clap::Args)]
pub struct Nodes {
    /// The type to describe
    #[arg(value_name = "TYPE")]
    node_type: Option<String>,
    /// Print the declarations as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    plugins: PluginOptions,
}

impl Nodes {
    pub fn run(self) -> Outcome {
        let registry = self.plugins.registry()?;
        let types: Vec<_> = registry.types().into_iter().map(|(_, info)| info).collect();
        let Some(name) = &self.node_type else {
            if self.json {
                say!("{:#}", serde_json::json!(types));
            } else {
                let width = types.iter().map(|info| info.name.len()).max().unwrap_or(0);
                types.iter().for_each(|info| say!("{:width$}  {}", info.name, info.summary()));
            }
            return Ok(());
        };
        let known = types.iter().map(|info| info.name.as_str());
        let unknown = || Problem::new(format!("unknown node type `{name}`")).suggest(name, known);
        let (_, info) = registry.find(name).ok_or_else(unknown)?;
        say!("{:#}", serde_json::json!(info));
        Ok(())
    }
}
