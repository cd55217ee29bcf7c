//! Gives each of the amplifier's samples its true tick, in spite of gaps and slips.
//!
//! Rows pass through a short queue: three cycles of look-ahead to judge a slip by, and then a hold,
//! from which the rows that a slip has put in doubt can still be withdrawn.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::continuity::{Continuity, WINDOWS_TO_AGREE};
use crate::cycle::Cycle;
use crate::sync::{CYCLES_TO_AGREE, Pattern};

/// What the aligner is built for. A row is the channels, and then the sync channel if there is one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub cycle: Cycle,
    pub channels: usize,
    pub has_sync: bool,
    /// The slot of sample 0, from 0.
    pub first_slot: usize,
}

/// How the aligner works. Lengths are in rows.
#[derive(Clone, Copy, Debug)]
pub struct Watch {
    /// Whether slots are watched when there is no sync to follow.
    pub continuity: bool,
    /// The length of a signature's window, and of trouble on the sync channel that ends its use.
    pub window: usize,
    /// At least a cycle.
    pub hold: usize,
    /// Whether a row's values were worked out with the help of the row before.
    pub rows_are_chained: bool,
}

impl Watch {
    /// How long after a slip the signatures show it, at most.
    pub fn signature_delay(&self) -> usize {
        (WINDOWS_TO_AGREE + 1) * self.window
    }
}

/// Something that the user must be told.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    /// `lost` is negative for surplus samples.
    Slip {
        lost: i64,
        evidence: Evidence,
    },
    SyncLost,
    SyncFound,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    Sync,
    Seam,
    Signature,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum SyncState {
    NotYetSeen,
    Following { pattern: Pattern, good_rows: usize, troubled_rows: usize },
    Absent,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Aligner {
    pub layout: Layout,
    /// The slot of tick 0, from 0.
    pub first_slot: usize,
    /// The held rows, then those that wait for a decision.
    rows: VecDeque<Vec<f32>>,
    /// The tick of each held row, unless it is withdrawn.
    held: VecDeque<Option<u64>>,
    /// The tick of the first row that waits; `None` before the first row.
    tick: Option<u64>,
    /// Coming rows that have no tick of their own, and those after them whose values are wrong.
    surplus_rows: usize,
    spoilt_rows: usize,
    sync: SyncState,
    continuity: Continuity,
    #[serde(skip)]
    spare_row: Vec<f32>,
}

impl Aligner {
    pub fn new(layout: Layout) -> Self {
        Self {
            layout,
            first_slot: layout.first_slot,
            rows: VecDeque::new(),
            held: VecDeque::new(),
            tick: None,
            surplus_rows: 0,
            spoilt_rows: 0,
            sync: if layout.has_sync { SyncState::NotYetSeen } else { SyncState::Absent },
            continuity: Continuity::new(layout.cycle, layout.channels),
            spare_row: Vec::new(),
        }
    }

    /// The rows that a decision waits for.
    pub fn look_ahead(cycle: Cycle) -> usize {
        CYCLES_TO_AGREE * cycle.samples()
    }

    /// The rows that have no tick yet.
    pub fn waiting(&self) -> usize {
        self.rows.len() - self.held.len()
    }

    /// Queues the row with this index in the input.
    pub fn push(&mut self, watch: &Watch, index: u64, values: impl Iterator<Item = f32>) {
        self.tick.get_or_insert(index);
        if self.rows.is_empty() && watch.rows_are_chained {
            self.spoilt_rows = 1;
        }
        let mut row = std::mem::take(&mut self.spare_row);
        row.clear();
        row.extend(values);
        self.rows.push_back(row);
    }

    /// The channels of the row that was queued last.
    pub fn newest(&self) -> &[f32] {
        self.rows.back().map_or(&[], |row| &row[..self.layout.channels])
    }

    /// Counts a reported gap that starts at `index`, once the queue is empty. Gives the next tick.
    pub fn skip(&mut self, index: u64, rows: u64) -> u64 {
        let surplus = rows.min(self.surplus_rows as u64);
        self.surplus_rows -= surplus as usize;
        self.continuity.interrupt();
        *self.tick.insert(self.tick.unwrap_or(index) + rows - surplus)
    }

    /// Takes the oldest row out if more than `keep` are held: its channels, and its tick unless it
    /// is withdrawn.
    pub fn release(&mut self, keep: usize) -> Option<(Option<u64>, &[f32])> {
        if self.held.len() <= keep {
            return None;
        }
        self.spare_row = self.rows.pop_front()?;
        Some((self.held.pop_front()?, &self.spare_row[..self.layout.channels]))
    }

    /// The tick that the next decision will give, if there is no slip.
    pub fn tick(&self) -> u64 {
        self.tick.unwrap_or(0)
    }

    fn phase(&self) -> usize {
        let cycle = self.layout.cycle;
        cycle.phase(self.tick() + (self.first_slot * cycle.samples_per_slot) as u64)
    }

    fn waiting_row(&self, at: usize) -> &[f32] {
        &self.rows[self.held.len() + at]
    }

    fn sync_sample(&self, at: usize) -> f32 {
        self.waiting_row(at)[self.layout.channels]
    }

    /// Decides on the first row that waits.
    pub fn decide(&mut self, watch: &Watch, findings: &mut Vec<Finding>) {
        if self.layout.has_sync && self.surplus_rows == 0 {
            self.learn_sync(watch, findings);
            self.follow_sync(watch, findings);
        }
        let cycle = self.layout.cycle.samples();
        let watches = watch.continuity && !matches!(self.sync, SyncState::Following { .. });
        if watches
            && self.surplus_rows + self.spoilt_rows == 0
            && self.waiting() >= cycle
            && let Some(shift) = self.continuity.seam(self.phase(), |at| self.waiting_row(at))
        {
            // The seam can be seen a row or two late, where neighbours happen to be alike.
            self.slip(watch, shift, cycle, Evidence::Seam, findings);
            self.continuity.interrupt();
        }
        if self.surplus_rows > 0 {
            self.surplus_rows -= 1;
            return self.held.push_back(None);
        }
        let (position, phase, is_sound) = (self.held.len(), self.phase(), self.spoilt_rows == 0);
        self.spoilt_rows = self.spoilt_rows.saturating_sub(1);
        self.held.push_back(self.tick.filter(|_| is_sound));
        self.tick = Some(self.tick() + 1);
        if watches
            && is_sound
            && let Some(shift) = self.continuity.learn(phase, &self.rows[position], watch.window)
        {
            self.slip(watch, shift, watch.signature_delay(), Evidence::Signature, findings);
        }
    }

    fn withdraw(&mut self, rows: usize) {
        self.held.iter_mut().rev().take(rows).for_each(|tick| *tick = None);
    }

    /// Moves the ticks by `shift` phases, and withdraws the last `doubtful` rows.
    fn slip(
        &mut self,
        watch: &Watch,
        shift: usize,
        doubtful: usize,
        evidence: Evidence,
        findings: &mut Vec<Finding>,
    ) {
        let lost = self.layout.cycle.lost_for(shift);
        self.withdraw(doubtful);
        self.tick = Some(self.tick() + lost.max(0) as u64);
        self.surplus_rows = (-lost).max(0) as usize;
        self.spoilt_rows = usize::from(watch.rows_are_chained);
        findings.push(Finding::Slip { lost, evidence });
    }

    fn learn_sync(&mut self, watch: &Watch, findings: &mut Vec<Finding>) {
        let cycle = self.layout.cycle;
        let is_following = matches!(self.sync, SyncState::Following { .. });
        if is_following || self.waiting() < Self::look_ahead(cycle) {
            return;
        }
        let is_first = matches!(self.sync, SyncState::NotYetSeen);
        let Some((pattern, phase)) = Pattern::learn(cycle, |at| self.sync_sample(at)) else {
            findings.extend(is_first.then_some(Finding::SyncLost));
            self.sync = SyncState::Absent;
            return;
        };
        self.sync = SyncState::Following { pattern, good_rows: 0, troubled_rows: 0 };
        let shift = (phase + cycle.samples() - self.phase()) % cycle.samples();
        if is_first {
            // The recording began somewhere in a cycle, which is no slip.
            self.first_slot = (self.first_slot + shift / cycle.samples_per_slot) % cycle.patients;
            self.tick = Some(self.tick() + (shift % cycle.samples_per_slot) as u64);
            return;
        }
        findings.push(Finding::SyncFound);
        if shift > 0 {
            self.slip(watch, shift, self.held.len(), Evidence::Sync, findings);
        }
    }

    fn follow_sync(&mut self, watch: &Watch, findings: &mut Vec<Finding>) {
        let SyncState::Following { pattern, .. } = &self.sync else { return };
        let (cycle, phase) = (self.layout.cycle.samples(), self.phase());
        let mut is_good = self.surplus_rows > 0 || pattern.matches(phase, self.sync_sample(0));
        if !is_good {
            let seen = self.waiting().min(Self::look_ahead(self.layout.cycle));
            let fits =
                |shift: &usize| pattern.follows(phase + shift, seen, |at| self.sync_sample(at));
            if let Some(shift) = (1..cycle).find(fits).filter(|_| seen >= cycle) {
                // The slip lies after the last row that contradicts the new phase.
                let earlier = self.rows.range(..self.held.len()).rev().zip(1..cycle);
                let agrees = |(row, back): &(&Vec<f32>, usize)| {
                    pattern.matches(phase + shift + cycle - back, row[self.layout.channels])
                };
                let doubtful = earlier.take_while(agrees).count();
                self.slip(watch, shift, doubtful, Evidence::Sync, findings);
                is_good = true;
            } else {
                self.withdraw(cycle);
                self.spoilt_rows = 1;
            }
        }
        let SyncState::Following { good_rows, troubled_rows, .. } = &mut self.sync else { return };
        *good_rows = if is_good { (*good_rows + 1).min(cycle) } else { 0 };
        *troubled_rows = if *good_rows == cycle { 0 } else { *troubled_rows + 1 };
        if *troubled_rows > watch.window {
            self.sync = SyncState::Absent;
            self.continuity = Continuity::new(self.layout.cycle, self.layout.channels);
            findings.push(Finding::SyncLost);
        }
    }
}
