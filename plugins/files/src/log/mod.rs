//! The `event_log` node.

mod journal;
mod line;
mod settle;
mod szcore;

use std::io::{self, Write};

use saltus_edf::{DateTime, Draft};
use saltus_sdk::OpenEvents;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use journal::{Backlog, Journal};
use line::Line;
use settle::Settled;

params! {
    pub struct Params {
        /// The file with every event, one JSON object a line.
        #[param(default = "events.jsonl")]
        path: OutputFile,
        /// The table of seizures in SzCORE's form, written when the run ends.
        #[param(default = "events.tsv")]
        table: OutputFile,
        /// The kinds of event that are seizures; `absence` if left out.
        #[param(tunable)]
        seizures: Vec<String>,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    backlog: Backlog,
    open: OpenEvents,
    is_failing: bool,
}

/// Logs events.
pub struct EventLog {
    params: Params,
    start: Option<DateTime>,
    is_paced: bool,
    journal: Option<Journal>,
}

impl Node for EventLog {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "event_log",
            "Writes every event to events.jsonl as soon as it begins, and the seizures to \
             events.tsv at the end. A graph without one is given one.",
        )
        .journal("events", "The events to log; all of the graph's if it is not connected.")
        .blocking()
        .lossless()
        .timeout_s(60.0)
    }

    fn new(mut params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        if params.seizures.is_empty() {
            params.seizures.push("absence".into());
        }
        let start = setup.connections("events").find_map(|connection| connection.spec.start);
        let is_paced = setup.run().is_paced() || setup.run().live;
        Ok((Self { params, start, is_paced, journal: None }, State::default()))
    }

    fn start(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.write(state, io);
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        take_events(state, io);
        if !state.backlog.waiting.is_empty() {
            self.write(state, io);
        }
        Ok(())
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        take_events(state, io);
        self.write(state, io);
        // Closing the journal frees its reserve for the files below.
        self.journal = None;
        if let Err(error) = self.settle(state, io.until()) {
            io.fail(format!("the event log could not be finished: {error}"), io.until());
        }
        if state.backlog.dropped > 0 {
            io.report("events_not_logged", state.backlog.dropped);
        }
        Ok(())
    }

    fn suspend(&mut self, _: &mut State) -> Result<()> {
        self.journal = None;
        Ok(())
    }
}

fn take_events(state: &mut State, io: &Io) {
    for mut event in io.events("events") {
        state.open.note(&mut event);
        state.backlog.push(Line::of(event));
    }
}

impl EventLog {
    /// A failure does not end the node: its lines wait, and are written once there is room.
    fn write(&mut self, state: &mut State, io: &mut Io) {
        let outcome = self.write_waiting(&mut state.backlog);
        match (std::mem::replace(&mut state.is_failing, outcome.is_err()), outcome) {
            (false, Err(error)) => {
                let path = self.params.path.display();
                io.fail(
                    format!("events are not being logged: cannot write {path}: {error}"),
                    io.until(),
                );
            }
            (true, Ok(())) => io.recovered(io.until()),
            _ => {}
        }
    }

    fn write_waiting(&mut self, backlog: &mut Backlog) -> io::Result<()> {
        let journal = match &mut self.journal {
            Some(journal) => journal,
            closed => closed.insert(Journal::open(&self.params.path)?),
        };
        // A sync can take seconds on a busy disk, so only what a clinician needs waits for one.
        let matters =
            |line: &Line| line.kind == "fault" || self.params.seizures.contains(&line.kind);
        let must_sync = self.is_paced && backlog.waiting.iter().any(matters);
        journal.restore(&self.params.path)?;
        journal.write(backlog)?;
        if must_sync { journal.sync() } else { Ok(()) }
    }

    fn settle(&self, state: &mut State, end: Time) -> io::Result<()> {
        let Params { path, table, seizures } = &self.params;
        let is_seizure = |line: &Line| seizures.contains(&line.kind);
        let settled = Settled::read(path, state.backlog.waiting.drain(..), end, is_seizure)?;
        let mut draft = Draft::new(table)?;
        let text = szcore::table(&settled.chosen, self.start, end.seconds());
        draft.file().write_all(text.as_bytes())?;
        // A table that exists is this run's own, from a log that a changed graph replaced.
        let published = draft.replace();
        settled.write(path).and(published.map(drop))
    }
}
