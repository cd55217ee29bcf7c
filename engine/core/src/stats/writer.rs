//! Writes stats.json from time to time, on threads of its own, since a disk can stall.

use std::io;
use std::time::Duration;

use crossbeam_channel::{Receiver, TryRecvError};
use saltus_results::names;

use super::gather;
use crate::clock::Moment;
use crate::runtime::Runtime;

/// How often the stats are written during a run, so that a crash leaves recent ones.
const INTERVAL: Duration = Duration::from_secs(10);
/// How long the end of a run waits for one write.
const LAST_WRITE_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Default)]
pub(crate) struct StatsWriter {
    /// When the last write began, and what the graph's hash and the count of its files were then.
    last: Option<(Moment, String, usize)>,
    /// Gives the outcome of the write that may be going on.
    writing: Option<Receiver<io::Result<()>>>,
}

impl StatsWriter {
    /// A new graph or a new file is written at once: a report needs them, also after a kill.
    pub fn write_if_due(&mut self, runtime: &Runtime) {
        let context = &runtime.context;
        let (now, plan, files) = (context.clock.now(), context.plan(), context.files.count());
        let is_fresh = |(written, hash, count): &(Moment, String, usize)| {
            now - *written < INTERVAL && *hash == plan.hash && *count == files
        };
        // Only the last write's failure matters.
        let is_busy =
            |writing: &Receiver<_>| matches!(writing.try_recv(), Err(TryRecvError::Empty));
        if !self.last.as_ref().is_some_and(is_fresh) && !self.writing.as_ref().is_some_and(is_busy)
        {
            self.last = Some((now, plan.hash.clone(), files));
            self.writing = Self::begin(runtime).ok();
        }
    }

    pub fn write_last(mut self, runtime: &Runtime) -> io::Result<()> {
        let stalled = || io::Error::new(io::ErrorKind::TimedOut, "the disk does not answer");
        let earlier = self.writing.take().map(|writing| writing.recv_timeout(LAST_WRITE_TIMEOUT));
        if matches!(earlier, Some(Err(error)) if error.is_timeout()) {
            return Err(stalled());
        }
        Self::begin(runtime)?.recv_timeout(LAST_WRITE_TIMEOUT).map_err(|_| stalled())?
    }

    fn begin(runtime: &Runtime) -> io::Result<Receiver<io::Result<()>>> {
        let (stats, folder) = (gather(runtime), runtime.context.plan().folder.clone());
        let out_dir = runtime.settings.out_dir.clone();
        let (sender, outcome) = crossbeam_channel::bounded(1);
        let write = move || {
            let out_dir = folder.locate(&out_dir);
            std::fs::create_dir_all(&out_dir)?;
            stats.write(&out_dir.join(names::STATS))
        };
        std::thread::Builder::new().name("stats".into()).spawn(move || sender.send(write()))?;
        Ok(outcome)
    }
}
