//! Tells the EEG from a board's other inputs in a table that has no labels.

use super::look::Look;
use super::table::{Candidate, Column, Role, Ticks};

/// The Unicorn writes its EEG, six axes of motion, its battery's level, a counter and a flag.
const UNICORN_EEG: usize = 8;
const UNICORN_COLUMNS: usize = 17;
/// No board has fewer channels, so this many show the size of its EEG.
const FIRST_CHANNELS: usize = 4;

/// A board's dump has a packet counter, the channels, and then inputs that are faint or seldom
/// change. `timings` are the columns that can time its rows.
pub fn leave_out_inputs(
    columns: &mut [Column],
    looks: &[Look],
    timings: &[Candidate],
    warnings: &mut Vec<String>,
) {
    if columns[0].role == Role::Signal && looks[0].counts_packets() {
        columns[0].role = Role::LeftOut;
    }
    let signals: Vec<_> = (0..columns.len()).filter(|&c| columns[c].role == Role::Signal).collect();
    let first = signals.iter().take(FIRST_CHANNELS).map(|&column| looks[column].range());
    let eeg_range = first.reduce(f64::min).unwrap_or_default();
    let is_input = |look: &Look| look.is_held() || look.is_faint(eeg_range);
    let inputs = signals.iter().rev().take_while(|&&column| is_input(&looks[column])).count();
    // A plain table begins with its times. There it takes an accelerometer's three axes to tell.
    let is_dump = timings.iter().any(|(column, _)| *column > 0);
    let least = if is_dump { 1 } else { 3 };
    let kept = if is_unicorn(looks, timings) {
        UNICORN_EEG
    } else if (least..signals.len()).contains(&inputs) {
        signals.len() - inputs
    } else {
        signals.len()
    };
    signals.iter().skip(kept).for_each(|&column| columns[column].role = Role::LeftOut);
    if is_dump {
        warnings.push(format!(
            "the columns have no labels, and {kept} are taken for EEG; if some are other sensors, \
             list the EEG in `channels`"
        ));
    }
}

fn is_unicorn(looks: &[Look], timings: &[Candidate]) -> bool {
    let counter = UNICORN_COLUMNS - 2;
    looks.len() == UNICORN_COLUMNS
        && matches!(timings, [(column, Ticks::Counter { .. })] if *column == counter)
        && looks[counter - 1].is_held()
        && looks[counter + 1].is_held()
}
