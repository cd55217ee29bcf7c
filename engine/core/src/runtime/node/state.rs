//! The phases of a node's life.

use std::time::Duration;

use saltus_sdk::{Pace, Time};

use crate::PlannedNode;

const DEFAULT_MAX_RESTARTS: u32 = 3;
/// The pause before a restart. It doubles with each failure in a row.
const FIRST_PAUSE: Time = Time(500_000_000);
const LONGEST_PAUSE: Time = Time(30_000_000_000);
/// What a device sends during the pause is lost.
const LONGEST_DEVICE_PAUSE: Time = Time(2_000_000_000);
/// The count of failures returns to zero after this much signal without one.
const FORGIVEN_AFTER: Time = Time(600_000_000_000);
/// A start may load files, so it may always take this long.
const LEAST_START_TIMEOUT: Duration = Duration::from_secs(30);

/// ```text
/// Starting ──▶ Running ──▶ Finishing ──▶ Done
///     │         │   ▲          ▲
///     └──▶ Restarting ─────────┤     A swap leads from Running, Restarting or Failed to Starting.
///               │              │
///               └──▶ Failed ───┘
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NodeState {
    /// Its instance has yet to be started.
    Starting,
    Running,
    /// It has failed, and gets a fresh instance when its input reaches this time.
    Restarting(Time),
    /// It has failed for good. Its inputs are drained, and its outputs are gaps.
    Failed,
    /// Its last call is under way.
    Finishing,
    /// It has sent its last blocks.
    Done,
}

/// What happens to a node.
#[derive(Clone, Copy, Debug)]
pub(super) enum Transition {
    Started,
    /// With the time of its restart, if it gets one.
    Failed(Option<Time>),
    Swapped,
    ToldToFinish,
    Closed,
}

impl NodeState {
    pub(super) fn after(self, transition: Transition) -> Self {
        match (self, transition) {
            (Self::Done, _) | (_, Transition::Closed) => Self::Done,
            (Self::Finishing, _) | (_, Transition::ToldToFinish) => Self::Finishing,
            (_, Transition::Swapped) => Self::Starting,
            (_, Transition::Failed(None)) | (Self::Failed, _) => Self::Failed,
            (_, Transition::Failed(Some(restart))) => Self::Restarting(restart),
            (_, Transition::Started) => Self::Running,
        }
    }

    /// Whether a reload comes too late for it.
    pub fn is_ending(self) -> bool {
        matches!(self, Self::Finishing | Self::Done)
    }

    /// How long a call of `node` may take in this state.
    pub(super) fn timeout(self, node: &PlannedNode) -> Duration {
        match self {
            Self::Starting | Self::Restarting(_) => node.timeout().max(LEAST_START_TIMEOUT),
            _ => node.timeout(),
        }
    }
}

/// What is lost while a node is down.
#[derive(Clone, Copy)]
pub(super) enum Stake {
    Branch,
    /// The signal of a device that has worked in this run, and may again.
    LiveDevice,
}

/// Decides whether, and when, a node that has failed is restarted.
#[derive(Default)]
pub(super) struct Backoff {
    failures_in_a_row: u32,
    last_failure: Time,
}

impl Backoff {
    /// Counts a failure at the signal time `at`. Gives the pause before the restart, if there is one.
    pub fn after_failure(&mut self, node: &PlannedNode, at: Time, stake: Stake) -> Option<Time> {
        if at - self.last_failure > FORGIVEN_AFTER {
            self.failures_in_a_row = 0;
        }
        let pause = Time(FIRST_PAUSE.0 << self.failures_in_a_row.min(8)).min(LONGEST_PAUSE);
        self.failures_in_a_row += 1;
        self.last_failure = at;
        let (usual_most, pause) = match stake {
            Stake::Branch => (DEFAULT_MAX_RESTARTS, pause),
            Stake::LiveDevice => (u32::MAX, pause.min(LONGEST_DEVICE_PAUSE)),
        };
        let most = node.supervision.max_restarts.unwrap_or(usual_most);
        // A fresh file source would give the file's start again, as if it came next.
        let may_restart = self.failures_in_a_row <= most && node.info.pace != Some(Pace::File);
        // A recorder loses what comes during a pause.
        let is_urgent = node.info.lossless || node.journal.is_some();
        may_restart.then_some(if is_urgent { Time::ZERO } else { pause })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_swap_revives_a_failed_node_and_nothing_an_ending_one() {
        let restart = Transition::Failed(Some(Time(5)));
        for transition in [Transition::Started, restart] {
            assert_eq!(NodeState::Failed.after(transition), NodeState::Failed);
        }
        let revived = NodeState::Failed.after(Transition::Swapped).after(Transition::Started);
        assert_eq!(revived.after(restart), NodeState::Restarting(Time(5)));
        for transition in [Transition::Started, restart, Transition::Swapped] {
            assert_eq!(NodeState::Finishing.after(transition), NodeState::Finishing);
            assert_eq!(NodeState::Done.after(transition), NodeState::Done);
        }
    }
}
