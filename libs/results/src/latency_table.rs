//! The latency table that ends a run.

use crate::{Latency, Stats};

fn time(micros: f64) -> String {
    match micros {
        0.0 => "-".into(),
        ..10.0 => format!("{micros:.1} us"),
        ..1e3 => format!("{micros:.0} us"),
        ..1e6 => format!("{:.1} ms", micros / 1e3),
        _ => format!("{:.2} s", micros / 1e6),
    }
}

fn times(latency: &Latency) -> [String; 2] {
    [time(latency.p50), time(latency.p99)]
}

/// Lines up rows of cells. The first `text_columns` are flush left, and the rest flush right.
fn lay_out(rows: &[Vec<String>], text_columns: usize) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column < text_columns { format!("{cell:width$}") } else { format!("{cell:>width$}") }
        });
        cells.collect::<Vec<_>>().join("  ") + "\n"
    };
    rows.iter().map(line).collect()
}

impl Stats {
    /// Each node's queue time, compute time and declared delay, and each path's total.
    pub fn table(&self) -> String {
        let header =
            |names: &[&str]| vec![names.iter().map(|name| name.to_string()).collect::<Vec<_>>()];
        let mut nodes = header(&[
            "node",
            "type",
            "status",
            "calls",
            "queue p50",
            "p99",
            "compute p50",
            "p99",
            "delay",
            "dropped",
        ]);
        for (id, node) in &self.nodes {
            let inputs = self.edges.iter().filter(|edge| edge.to == *id);
            let dropped: u64 = inputs.map(|edge| edge.dropped_samples).sum();
            let mut row = vec![
                id.clone(),
                node.node_type.clone(),
                node.status.to_string(),
                node.calls.to_string(),
            ];
            row.extend(times(&node.queue_us).into_iter().chain(times(&node.compute_us)));
            row.extend([time(node.delay_s * 1e6), dropped.to_string()]);
            nodes.push(row);
        }
        let mut paths = header(&["path", "latency p50", "p99", "max", "delay"]);
        for path in &self.paths {
            let mut row = vec![format!("{} -> {}", path.from, path.to)];
            row.extend(times(&path.latency_us));
            row.extend([time(path.latency_us.max), time(path.delay_s * 1e6)]);
            paths.push(row);
        }
        format!("{}\n{}", lay_out(&nodes, 3), lay_out(&paths, 1))
    }
}
