//! The program's account of its own work, on standard error. `SALTUS_LOG` switches it on.

use std::io::{self, Write};

use saltus_engine::Problem;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

const VARIABLE: &str = "SALTUS_LOG";
const LEVELS: [(&str, LevelFilter); 6] = [
    ("off", LevelFilter::OFF),
    ("error", LevelFilter::ERROR),
    ("warn", LevelFilter::WARN),
    ("info", LevelFilter::INFO),
    ("debug", LevelFilter::DEBUG),
    ("trace", LevelFilter::TRACE),
];

pub fn start() -> Result<(), Problem> {
    let Some(setting) = std::env::var_os(VARIABLE) else { return Ok(()) };
    let lines = tracing_subscriber::fmt::layer().with_thread_names(true).with_writer(|| Console);
    let subscriber =
        tracing_subscriber::registry().with(targets(&setting.to_string_lossy())?).with(lines);
    tracing::subscriber::set_global_default(subscriber)
        .map_err(|error| Problem::new(format!("cannot follow {VARIABLE}: {error}")))
}

/// The library's own parser would take a misspelt level for a target, and stay silent.
fn targets(setting: &str) -> Result<Targets, Problem> {
    let mut entries = setting.split(',').map(str::trim).filter(|entry| !entry.is_empty());
    entries.try_fold(Targets::new(), |targets, entry| match entry.split_once('=') {
        Some((target, name)) => Ok(targets.with_target(target.trim(), level(name.trim())?)),
        None => Ok(targets.with_default(level(entry)?)),
    })
}

fn level(name: &str) -> Result<LevelFilter, Problem> {
    let found = LEVELS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    found.map(|(_, level)| *level).ok_or_else(|| {
        let levels = LEVELS.map(|(known, _)| known).join(", ");
        Problem::new(format!("`{name}` in {VARIABLE} is not a level")).help(format!(
            "the levels are {levels}; write `debug`, or `warn,saltus_engine::plugins=debug`"
        ))
    })
}

/// Gets each line in one write.
struct Console;

impl Write for Console {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        complain!("{}", String::from_utf8_lossy(line).trim_end());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
