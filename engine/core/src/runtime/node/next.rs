//! What a node asks of whoever runs it.

use super::job::Job;
use crate::clock::Moment;

pub(crate) enum Next {
    Process,
    Job(Job),
    /// Something was done without the instance, so ask again.
    Again,
    Wait(Wait),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wait {
    /// Until it is woken.
    Idle,
    /// Until it is woken, or this moment has come.
    Until(Moment),
    /// It has more to do, after the others have had a turn.
    Yield,
    /// It has finished.
    Forever,
}

pub(super) const IDLE: Next = Next::Wait(Wait::Idle);
