//! The `table_sink` node.

mod file;
mod rows;

use saltus_results::Line;
use saltus_sdk::OpenEvents;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use self::file::{Progress, TableFile};
use self::rows::Dialect;

/// At full speed, rows are written when there is this much of them.
const BATCH_BYTES: usize = 256 << 10;
/// The most that waits in memory for a disk that refuses it.
const HOLD_BYTES: usize = 32 << 20;
/// The signal between two tries of such a disk.
const RETRY_S: f64 = 0.5;
/// A clock that jumps by years must not fill the disk.
const LONGEST_GAP_S: f64 = 3600.0;

params! {
    pub struct Params {
        /// The file. It has tabs between its cells if its name ends in `.tsv`, and otherwise commas.
        #[param(default = "table.csv")]
        path: OutputFile,
        /// Whether a step that has no values, as in a gap or a warm-up, gets a row of `NaN`.
        #[param(default = true, tunable)]
        gap_rows: bool,
        /// For events: fields of their own that get a column each.
        fields: Vec<String>,
    }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum Disk {
    #[default]
    Working,
    /// Rows wait in memory.
    Failing,
    /// Memory is full too.
    Losing,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    progress: Progress,
    open: OpenEvents,
    disk: Disk,
    rows_lost: u64,
    /// The steps of the present gap so far.
    gap_steps: usize,
}

/// Writes a stream or events as a table.
pub struct TableSink {
    params: Params,
    kind: Kind,
    width: usize,
    most_gap_rows: usize,
    dialect: Dialect,
    is_paced: bool,
    file: TableFile,
    retry_at: Time,
}

impl Node for TableSink {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "table_sink",
            "Writes a signal, frames or events as CSV or TSV. After a header, each step gets a row \
             with `time_s` and its values.",
        )
        .many_inputs(
            "in",
            [Kind::Signal, Kind::Frames, Kind::Events],
            "One signal, one stream of frames, or any number of streams of events.",
        )
        .blocking()
        .timeout_s(60.0)
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let spec = setup.input("in")?;
        let inputs = || setup.connections("in");
        if inputs().count() > 1 && inputs().any(|input| input.spec.is_dense()) {
            let error = Error::new("takes several streams only if they are all events");
            return Err(error.at_input("in").help("give each its own table, or `merge` them"));
        }
        if spec.is_dense() && !params.fields.is_empty() {
            let error =
                Error::new(format!("`fields` is for events, and the input is {}", spec.kind));
            return Err(error.at_param("fields"));
        }
        let dialect = Dialect::of(&params.path);
        let header = match spec.kind {
            Kind::Events => dialect.event_header(&params.fields),
            Kind::Signal | Kind::Frames => dialect.step_header(spec),
        };
        let sink = Self {
            kind: spec.kind,
            width: spec.width(),
            most_gap_rows: if params.gap_rows { spec.rate.steps_in(LONGEST_GAP_S) } else { 0 },
            dialect,
            is_paced: setup.run().is_paced() || setup.run().live,
            file: TableFile::new(&params.path, header),
            retry_at: Time::ZERO,
            params,
        };
        Ok((sink, State::default()))
    }

    fn start(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        state.progress.waiting.reserve(BATCH_BYTES + rows::longest_step(self.width));
        self.file.resume(&state.progress);
        self.write(state, io);
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let has_news = match self.kind {
            Kind::Events => self.take_events(state, io),
            Kind::Signal | Kind::Frames => self.take_steps(state, io),
        };
        if self.is_paced && (has_news || state.disk != Disk::Working) {
            self.write_unless_failing(state, io);
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.process(state, io).map(|()| AfterGap::KeepState)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.write(state, io);
        state.rows_lost += state.progress.waiting.lines().count() as u64;
        if state.rows_lost > 0 {
            io.report("rows_lost", state.rows_lost);
        }
        if let Err(error) = self.file.sync() {
            io.fail(format!("cannot write {}: {error}", self.file.path().display()), io.until());
        }
        Ok(())
    }

    fn suspend(&mut self, state: &mut State) -> Result<()> {
        // The successor meets the same trouble, and can tell of it.
        let _ = self.file.write(&mut state.progress, &self.open_rows(&state.open));
        self.file.close();
        Ok(())
    }
}

impl TableSink {
    fn take_steps(&mut self, state: &mut State, io: &mut Io) -> bool {
        let input = io.input("in");
        let (steps, is_gap) = (input.steps(), input.gap().is_some());
        let mut count = input.len();
        if is_gap {
            count = count.min(self.most_gap_rows.saturating_sub(state.gap_steps));
            state.gap_steps = state.gap_steps.saturating_add(input.len());
        } else if count > 0 {
            state.gap_steps = 0;
        }
        for row in 0..count {
            let time =
                if self.kind == Kind::Signal { input.start_of(row) } else { input.end_of(row) };
            if !self.make_room(state, io) {
                continue;
            }
            let text = &mut state.progress.waiting;
            if row < steps.nrows() {
                self.dialect.push_step(text, time, steps.row(row).iter().copied());
            } else {
                self.dialect.push_step(text, time, std::iter::repeat_n(f32::NAN, self.width));
            }
        }
        count > 0
    }

    fn take_events(&mut self, state: &mut State, io: &mut Io) -> bool {
        let events = io.events("in");
        let has_news = !events.is_empty();
        for mut event in events {
            state.open.note(&mut event);
            if event.phase != Phase::Began && self.make_room(state, io) {
                let text = &mut state.progress.waiting;
                self.dialect.push_event(text, Line::of(event), &self.params.fields);
            }
        }
        has_news
    }

    fn open_rows(&self, open: &OpenEvents) -> String {
        let mut text = String::new();
        for event in open.iter() {
            self.dialect.push_event(&mut text, Line::of(event.clone()), &self.params.fields);
        }
        text
    }

    /// Tells whether there is room for another row, and counts the row as lost if not.
    fn make_room(&mut self, state: &mut State, io: &mut Io) -> bool {
        if state.progress.waiting.len() >= BATCH_BYTES {
            self.write_unless_failing(state, io);
        }
        if state.progress.waiting.len() < HOLD_BYTES {
            return true;
        }
        state.rows_lost += 1;
        if std::mem::replace(&mut state.disk, Disk::Losing) != Disk::Losing {
            let path = self.file.path().display();
            io.fail(format!("rows are being lost, since {path} cannot be written"), io.until());
        }
        false
    }

    fn write_unless_failing(&mut self, state: &mut State, io: &mut Io) {
        if state.disk == Disk::Working || io.until() >= self.retry_at {
            self.write(state, io);
        }
    }

    /// A failure does not end the node: its rows wait, and are written once there is room.
    fn write(&mut self, state: &mut State, io: &mut Io) {
        let now = io.until();
        self.retry_at = now + Time::from_seconds(RETRY_S);
        let outcome = self.file.write(&mut state.progress, &self.open_rows(&state.open));
        if let Some(files) = state.progress.take_changed_files() {
            io.report("files", files);
        }
        for mishap in std::mem::take(&mut state.progress.mishaps) {
            io.fail(mishap, now);
            io.recovered(now);
            state.disk = Disk::Working;
        }
        match (state.disk, outcome) {
            (Disk::Working, Err(error)) => {
                state.disk = Disk::Failing;
                let path = self.file.path().display();
                io.fail(
                    format!("the table is not being written: cannot write {path}: {error}"),
                    now,
                );
            }
            (Disk::Failing | Disk::Losing, Ok(())) => {
                state.disk = Disk::Working;
                io.recovered(now);
            }
            _ => {}
        }
    }
}
