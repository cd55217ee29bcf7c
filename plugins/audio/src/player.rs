//! The thread that owns the sound device, so that the graph never waits for it.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::device::{self, Device};
use crate::wav::Clip;

/// How often an idle device is checked, and a missing one looked for.
const CHECK_INTERVAL: Duration = Duration::from_secs(2);
const OPEN_WAIT: Duration = Duration::from_secs(3);

#[derive(Default)]
struct Status {
    /// `None` until the device has answered for the first time.
    health: Option<Result<(), String>>,
    playing: bool,
    /// Why an accepted clip was not heard to its end.
    failure: Option<String>,
}

#[derive(Default)]
struct Shared {
    status: Mutex<Status>,
    changed: Condvar,
}

impl Shared {
    fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Status)) {
        change(&mut self.status());
        self.changed.notify_all();
    }

    fn wait_while(&self, limit: Duration, condition: impl FnMut(&mut Status) -> bool) {
        drop(self.changed.wait_timeout_while(self.status(), limit, condition));
    }
}

/// Dropping it lets a clip that has begun play to its end.
pub struct Player {
    requests: Sender<usize>,
    shared: Arc<Shared>,
}

impl Player {
    /// Opens the device and readies it for clip number `next`.
    pub fn start(device: &str, clips: Arc<[Clip]>, next: usize) -> std::io::Result<Self> {
        let (requests, inbox) = mpsc::channel();
        let shared = Arc::new(Shared::default());
        let (name, theirs) = (device.to_owned(), Arc::clone(&shared));
        let thread = std::thread::Builder::new().name("sound".into());
        thread.spawn(move || serve(&name, &clips, next, &inbox, &theirs))?;
        shared.wait_while(OPEN_WAIT, |status| status.health.is_none());
        Ok(Self { requests, shared })
    }

    /// Why nothing can be played, if that is so.
    pub fn problem(&self) -> Option<String> {
        match &self.shared.status().health {
            Some(health) => health.clone().err(),
            None => Some("it does not answer".into()),
        }
    }

    /// Begins a clip, unless another is still playing.
    pub fn play(&self, clip: usize) -> bool {
        !std::mem::replace(&mut self.shared.status().playing, true)
            && self.requests.send(clip).is_ok()
    }

    pub fn take_failure(&self) -> Option<String> {
        self.shared.status().failure.take()
    }

    /// Waits for the clip to end. Returns false if it is still playing after `limit`.
    pub fn wait_until_quiet(&self, limit: Duration) -> bool {
        self.shared.wait_while(limit, |status| status.playing);
        !self.shared.status().playing
    }
}

fn serve(name: &str, clips: &[Clip], mut next: usize, inbox: &Receiver<usize>, shared: &Shared) {
    let mut device = None;
    loop {
        let health = with_prepared(&mut device, name, &clips[next], |_| Ok(()));
        shared.change(|status| status.health = Some(health));
        let number = match inbox.recv_timeout(CHECK_INTERVAL) {
            Ok(number) => number,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let clip = &clips[number];
        let result = with_prepared(&mut device, name, clip, |device| device.play(clip));
        shared.change(|status| (status.playing, status.failure) = (false, result.err()));
        next = (number + 1) % clips.len();
    }
}

/// Opens the device if need be, and closes it after any error.
fn with_prepared(
    slot: &mut Option<Box<dyn Device>>,
    name: &str,
    clip: &Clip,
    work: impl FnOnce(&mut dyn Device) -> Result<(), String>,
) -> Result<(), String> {
    let mut device = slot.take().map_or_else(|| device::open(name), Ok)?;
    device.prepare(clip)?;
    work(&mut *device)?;
    *slot = Some(device);
    Ok(())
}
