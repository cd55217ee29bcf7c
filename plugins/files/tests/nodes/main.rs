//! The file nodes in the SDK's harness.

mod channel_types;
mod event_log;
mod overwritten;
mod recorder;
mod text;
mod text_devices;
mod text_properties;

use std::path::Path;

use saltus_files::PLUGIN;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;

/// Runs a `file_source` to its end.
fn replay(path: &Path, params: Value) -> Result<Harness> {
    let mut source =
        Harness::of(&PLUGIN, "file_source").param("path", path).params(params).start()?;
    source.run()?;
    Ok(source)
}

fn seconds(seconds: f64) -> Time {
    Time::from_seconds(seconds)
}
