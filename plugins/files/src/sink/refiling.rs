//! Takes a recording on to other files when a reload changes their name or form.

use saltus_edf::{Header, UNKNOWN_START};
use saltus_sdk::{Error, Result};

use super::names::FileNames;
use super::recorder::Recorder;
use super::settings::{Filing, Settings};

/// The filing of a recorder whose state, from release 0.1.0, does not tell it. That is taken to be
/// the present one, except that a file which names its patient never passes for anonymous.
pub fn assumed(settings: &Settings, recorder: &Recorder) -> Filing {
    let is_blank = |header: &Header| {
        header.patient.is_empty()
            && header.recording.is_empty()
            && header.start.is_none_or(|start| start.date() == UNKNOWN_START.date())
    };
    let mut headers = recorder.series.part.iter().map(|part| part.writers()[0].header());
    let anonymous = settings.filing.anonymous && headers.all(is_blank);
    Filing { anonymous, ..settings.filing.clone() }
}

/// Ends the files that were begun under `old`, if the settings ask for others.
///
/// After an error no file has been touched, so the instance that had them can go on.
pub fn follow(settings: &mut Settings, recorder: &mut Recorder, old: Filing) -> Result<()> {
    let new = settings.filing.clone();
    // The path of a folder that has been renamed is another, and names the same file.
    let is_in_place = new.path == old.path
        || new.path.file_name() == old.path.file_name() && recorder.series.has_folder_of(&new.path);
    if is_in_place && new.takes_records_of(&old) {
        return Ok(());
    }
    if !is_in_place {
        FileNames::default().try_file(settings, 0).map_err(|error| {
            Error::new(format!("cannot write {}: {error}", new.path.display())).at_param("path")
        })?;
    }
    if recorder.series.holds_records() && !new.takes_records_of(&old) {
        return Err(Error::new(
            "samples are held for a disk that fails, and their format, `range` and `anonymous` \
             cannot change; save a new `path` with the same ending first",
        ));
    }
    settings.filing = old;
    recorder.leave_files(settings);
    if !is_in_place {
        recorder.series.turn_to(&new.path);
    }
    settings.filing = new;
    Ok(())
}
