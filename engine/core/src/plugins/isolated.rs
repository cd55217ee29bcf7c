//! The engine's end of a child process.

use std::io::ErrorKind;
use std::time::Duration;

use saltus_sdk::abi::{Call, Phase};
use saltus_sdk::{Error, Result};

use super::child;
use super::wire::{Address, Answer, Channel, Order};
use crate::os::{Child, Role};

/// Loading a library or a model takes longer than a block does.
const LOAD_TIMEOUT: Duration = Duration::from_secs(30);

/// A child with a plugin loaded. It is killed when this is dropped.
pub(crate) struct Process {
    child: Child,
    channel: Channel,
    timeout: Duration,
}

/// Loads a library in a child first, where a crash does no harm.
pub(super) fn probe(address: &Address) -> Result<()> {
    if child::is_possible() { Process::spawn(address).map(drop) } else { Ok(()) }
}

impl Process {
    pub(super) fn spawn(address: &Address) -> Result<Self> {
        if !child::is_possible() {
            let help = "call `saltus_engine::serve_if_child` first in `main`";
            return Err(Error::new("this program cannot isolate nodes").help(help));
        }
        let (child, link) = Child::start(Role::Node, |_| {})
            .map_err(|error| Error::new(format!("cannot start a process: {error}")))?;
        let mut process = Self { child, channel: Channel::new(link), timeout: LOAD_TIMEOUT };
        process.ask(&Order::Load(address.clone()))?;
        Ok(process)
    }

    pub(super) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(super) fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// Starting may take as long as loading.
    #[inline(never)]
    pub(super) fn call(&mut self, phase: Phase, call: &Call<'_>) -> Result<Answer> {
        let timeout = match phase {
            Phase::Start => self.timeout.max(LOAD_TIMEOUT),
            Phase::Process | Phase::Finish => self.timeout,
        };
        self.ask_within(&Order::call(phase, call), timeout)
    }

    pub(super) fn ask(&mut self, order: &Order) -> Result<Answer> {
        self.ask_within(order, self.timeout)
    }

    fn ask_within(&mut self, order: &Order, timeout: Duration) -> Result<Answer> {
        match self.channel.exchange(order, timeout) {
            Ok(Answer::Failed(error)) => Err(error),
            Ok(answer) => Ok(answer),
            Err(error) => {
                tracing::warn!(pid = self.id(), %error, "a child process gave no answer");
                let status = self.child.kill()?;
                let seconds = timeout.as_secs_f64();
                Err(Error::new(match error.kind() {
                    ErrorKind::TimedOut => {
                        format!("hung for {seconds} s, and its process was killed")
                    }
                    _ => format!("its process crashed ({status})"),
                }))
            }
        }
    }
}
