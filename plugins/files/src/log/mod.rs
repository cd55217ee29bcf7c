//! The `event_log` node.

use std::io::{self, Write};
use std::path::PathBuf;

use saltus_edf::DateTime;
use saltus_results::{Backlog, Coverage, Line, Location, LogWriter, replace_file, seizure_table};
use saltus_sdk::OpenEvents;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

/// How often a paced run looks after the file while there are no events.
const CHECK_S: f64 = 1.0;

params! {
    pub struct Params {
        /// The file with every event, one JSON object a line.
        #[param(default = "events.jsonl")]
        path: OutputFile,
        /// The table of seizures in SzCORE's form, written when the run ends.
        #[param(default = "events.tsv")]
        table: OutputFile,
        /// The kinds of event that are seizures. If left out, those that their nodes call so, such
        /// as `absence`.
        #[param(tunable)]
        seizures: Vec<String>,
    }
}

impl Params {
    fn is_seizure(&self, line: &Line) -> bool {
        if self.seizures.is_empty() {
            line.is_seizure()
        } else {
            self.seizures.contains(&line.kind)
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    backlog: Backlog,
    open: OpenEvents,
    is_failing: bool,
    /// Where the log and the table were at the last reload, since their folders may be renamed.
    #[serde(default)]
    paths: Option<[PathBuf; 2]>,
    /// Each patient's, once the engine has told it.
    #[serde(skip)]
    coverage: Option<Vec<Coverage>>,
}

/// Logs events.
pub struct EventLog {
    params: Params,
    start: Option<DateTime>,
    is_paced: bool,
    log: LogWriter,
    table: Location,
    check_at: Time,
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

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        setup.purpose(Purpose::Log);
        setup.seizures(&params.seizures);
        let start = setup.connections("events").find_map(|connection| connection.spec.start);
        let is_paced = setup.run().is_paced() || setup.run().live;
        let (log, table) = (LogWriter::new(&params.path), Location::new(&params.table));
        Ok((Self { params, start, is_paced, log, table, check_at: Time::ZERO }, State::default()))
    }

    fn start(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        if let Some([log, table]) = &state.paths {
            self.log = LogWriter::new(log);
            self.table = Location::new(table);
        }
        // The folder may not have existed when the node was created.
        self.table.follow();
        self.write(state, io);
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        take_events(state, io);
        if state.backlog.waiting().next().is_some() || self.is_paced && io.until() >= self.check_at
        {
            self.write(state, io);
        }
        Ok(())
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        take_events(state, io);
        self.write(state, io);
        let write_table = |seizures: &[Line]| {
            let coverage = state.coverage.as_deref();
            let text = seizure_table(seizures, self.start, io.until().seconds(), coverage);
            // A table that exists is this run's own, from a log that a changed graph replaced.
            replace_file(self.table.restore_folder()?, |file| file.write_all(text.as_bytes()))
                .map(drop)
        };
        let is_seizure = |line: &Line| self.params.is_seizure(line);
        let outcome = self.log.finish(&mut state.backlog, io.until(), is_seizure, write_table);
        tell_of_mishaps(state, io);
        if let Err(error) = outcome {
            io.fail(format!("the event log could not be finished: {error}"), io.until());
        }
        if state.backlog.dropped() > 0 {
            io.report("events_not_logged", state.backlog.dropped());
        }
        Ok(())
    }

    fn suspend(&mut self, state: &mut State) -> Result<()> {
        // The successor meets the same trouble, and can tell of it.
        let _ = self.log.close(&mut state.backlog);
        state.paths = Some([self.log.path().into(), self.table.follow().into()]);
        Ok(())
    }
}

fn take_events(state: &mut State, io: &Io) {
    for mut event in io.events("events") {
        if event.kind == saltus_results::COVERAGE_EVENT && event.node.is_empty() {
            let patients = event.fields.remove("patients").unwrap_or_default();
            // Coverage that cannot be read vouches for nothing.
            state.coverage = Some(saltus_sdk::serde_json::from_value(patients).unwrap_or_default());
            continue;
        }
        let is_late_end = !event.is_first() && !state.open.iter().any(|e| e.is_same_as(&event));
        state.open.note(&mut event);
        if is_late_end {
            state.backlog.push_late_end(Line::of(event));
        } else {
            state.backlog.push(Line::of(event));
        }
    }
}

/// Each is a fault that is over as soon as it is found.
fn tell_of_mishaps(state: &mut State, io: &mut Io) {
    for mishap in state.backlog.take_mishaps() {
        io.fail(mishap, io.until());
        io.recovered(io.until());
        state.is_failing = false;
    }
}

impl EventLog {
    /// A failure does not end the node: its lines wait, and are written once there is room.
    fn write(&mut self, state: &mut State, io: &mut Io) {
        self.check_at = io.until() + Time::from_seconds(CHECK_S);
        let outcome = self.write_waiting(&mut state.backlog);
        tell_of_mishaps(state, io);
        match (std::mem::replace(&mut state.is_failing, outcome.is_err()), outcome) {
            (false, Err(error)) => {
                let path = self.log.path().display();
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
        // A sync can take seconds on a busy disk, so only what a clinician needs waits for one.
        let matters = |line: &Line| line.kind == "fault" || self.params.is_seizure(line);
        let must_sync = self.is_paced && backlog.waiting().any(matters);
        self.log.write(backlog)?;
        if must_sync { self.log.sync() } else { Ok(()) }
    }
}
