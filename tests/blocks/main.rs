//! The general nodes, the `trends` graph and the cookbook, run by the program.

mod cookbook;
mod graphs;
mod trends;

use std::ops::Range;
use std::path::Path;

use saltus_test_support::{Finished, Value, Workspace};

/// Runs a graph on a recording, into `out`.
#[track_caller]
fn run(work: &Workspace, graph: impl AsRef<Path>, input: &Path, variables: &[&str]) -> Finished {
    let input = format!("input={}", input.display());
    let mut arguments =
        vec!["run", graph.as_ref().to_str().unwrap(), "--out", "out", "--set", &input];
    arguments.extend(variables.iter().flat_map(|variable| ["--set", variable]));
    work.saltus(arguments).success()
}

/// Writes a simulated signal at 200 Hz as text. `sample` is given the time and the channel.
fn simulate(
    work: &Workspace,
    labels: &[&str],
    length_s: u32,
    sample: impl Fn(f64, usize) -> f64,
) -> std::path::PathBuf {
    let line = |n: u32| {
        let time_s = f64::from(n) / 200.0;
        let cells = (0..labels.len()).map(|channel| format!(",{:.3}", sample(time_s, channel)));
        format!("{time_s}{}\n", cells.collect::<String>())
    };
    let lines: String = (0..200 * length_s).map(line).collect();
    work.write("signal.csv", format!("time,{}\n{lines}", labels.join(",")))
}

fn sine(hz: f64, time_s: f64) -> f64 {
    (std::f64::consts::TAU * hz * time_s).sin()
}

#[track_caller]
fn number(value: &Value, field: &str) -> f64 {
    value[field].as_f64().unwrap_or_else(|| panic!("no `{field}` in {value}"))
}

/// A file of `table_sink`, with NaN for the cells that hold text.
struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<f64>>,
}

impl Table {
    fn read(work: &Workspace, path: &str) -> Self {
        let text = String::from_utf8(work.read(path)).unwrap();
        let mut lines = text.lines().map(|line| line.split(','));
        let columns = lines.next().unwrap().map(String::from).collect();
        let rows = lines.map(|cells| cells.map(|cell| cell.parse().unwrap_or(f64::NAN)).collect());
        Self { columns, rows: rows.collect() }
    }

    /// The median of a column over the rows of a stretch.
    #[track_caller]
    fn median(&self, column: &str, span_s: Range<f64>) -> f64 {
        let position = self.columns.iter().position(|name| name == column);
        let position = position.unwrap_or_else(|| panic!("no {column} in {:?}", self.columns));
        let rows = self.rows.iter().filter(|row| span_s.contains(&row[0]));
        let mut values: Vec<_> = rows.map(|row| row[position]).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    }
}
