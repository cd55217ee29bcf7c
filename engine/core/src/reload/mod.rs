//! Reloading: a changed file is loaded, checked and tried off the data path, and only then
//! installed. If any of that fails, the run goes on as it was.

mod candidate;
mod device_trial;
mod event;
mod reloader;
mod sources;
mod watch;

pub(crate) use reloader::Reloader;
pub(crate) use sources::Sources;
