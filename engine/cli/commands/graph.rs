//! `saltus graph`

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use saltus_engine::Problem;

use crate::failure::{Failure, Outcome};
use crate::options::shell_word;
use crate::shipped::{self, ShippedFile};

#[derive(clap::Args)]
pub struct Graph {
    /// A shipped graph or part, such as `absence` or `parts/absence`; lists them if left out
    name: Option<String>,
    /// Copy it into this folder, with the parts, models and prompts that it uses
    #[arg(long, value_name = "DIR", requires = "name")]
    copy: Option<PathBuf>,
}

impl Graph {
    pub fn run(self) -> Outcome {
        let graphs = ShippedFile::graphs();
        let Some(name) = &self.name else {
            let width = graphs.iter().map(|graph| graph.name().len()).max().unwrap_or(0);
            graphs.iter().for_each(|graph| say!("{:width$}  {}", graph.name(), graph.summary()));
            return Ok(());
        };
        let name = name.trim_start_matches(shipped::PREFIX).trim_end_matches(".yaml");
        let Some(graph) = graphs.iter().find(|graph| graph.name() == name) else {
            let problem = Problem::new(format!("`{name}` is not a shipped graph"));
            return Err(problem.suggest(name, graphs.iter().map(|graph| graph.name())).into());
        };
        match &self.copy {
            Some(folder) => copy(*graph, folder)?,
            None => say!("{}", graph.portable_text().trim_end()),
        }
        Ok(())
    }
}

fn copy(graph: ShippedFile, folder: &Path) -> Outcome {
    let mut missing = Vec::new();
    for file in graph.with_parts() {
        let path = folder.join(file.path());
        if path.symlink_metadata().is_err() {
            missing.push((path, file.contents()));
        } else if !fs::read(&path).is_ok_and(|present| present == file.contents()) {
            let message = format!("{} exists and differs, so nothing was copied", path.display());
            return Err(Problem::new(message).help("choose another folder").into());
        }
    }
    for (path, contents) in missing {
        fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| fs::File::create_new(&path)?.write_all(contents))
            .map_err(|error| {
                Failure::Failed(format!("cannot write {}: {error}", path.display()))
            })?;
        say!("wrote {}", path.display());
    }
    if shipped::names().any(|name| name == graph.name()) {
        let copy = folder.join(graph.path());
        say!("Edit it, and then: saltus run {}", shell_word(&copy.to_string_lossy()));
    }
    Ok(())
}
