//! macOS: the system's own player.

use std::io::Write;
use std::process::{Command, Stdio};

use tempfile::NamedTempFile;

use super::Device;
use crate::wav::Clip;

const PLAYER: &str = "/usr/bin/afplay";

#[derive(Default)]
pub struct Afplay {
    prepared: Option<NamedTempFile>,
}

impl Device for Afplay {
    fn prepare(&mut self, clip: &Clip) -> Result<(), String> {
        std::fs::metadata(PLAYER).map_err(|error| format!("{PLAYER}: {error}"))?;
        let file = NamedTempFile::with_suffix(".wav")
            .and_then(|mut file| file.write_all(&clip.encode()).map(|()| file))
            .map_err(|error| format!("cannot write the clip for {PLAYER}: {error}"))?;
        self.prepared = Some(file);
        Ok(())
    }

    fn play(&mut self, _: &Clip) -> Result<(), String> {
        let file = self.prepared.take().ok_or("no clip is prepared")?;
        match Command::new(PLAYER).arg(file.path()).stdin(Stdio::null()).status() {
            Ok(status) if status.success() => Ok(()),
            Ok(status) => Err(format!("{PLAYER} ended with {status}")),
            Err(error) => Err(format!("{PLAYER}: {error}")),
        }
    }
}
