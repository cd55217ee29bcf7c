//! `saltus report`

use std::path::PathBuf;

use saltus_engine::Problem;

use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
pub struct Report {
    /// The folder that a run wrote its results to
    run_dir: PathBuf,
    /// The file to write [default: RUN_DIR/report.html]
    #[arg(long, value_name = "FILE", value_parser = html_path)]
    out: Option<PathBuf>,
}

/// A report replaces an older one, so it must never be given a recording's name.
fn html_path(text: &str) -> Result<PathBuf, &'static str> {
    text.ends_with(".html").then(|| text.into()).ok_or("its name must end in .html")
}

impl Report {
    pub fn run(self) -> Outcome {
        let mut report = saltus_monitor::Report::read(&self.run_dir).map_err(|error| {
            Problem::new(error.to_string()).help("give the folder that `saltus run` wrote to")
        })?;
        report.notes().iter().for_each(|note| complain!("warning: {note}"));
        let path = self.out.unwrap_or_else(|| self.run_dir.join("report.html"));
        report
            .write(&path)
            .map_err(|error| Failure::Failed(format!("cannot make {}: {error}", path.display())))?;
        say!("wrote {}", path.display());
        Ok(())
    }
}
