//! A text recording's rate and lost samples, from its time column or its sample counter.

use saltus_edf::limits;
use saltus_sdk::{Error, Result};

use super::packets::{Arrival, Packets};
use super::restarts::Restarts;
use super::table::Ticks;

/// How many of the first steps show what an ordinary step is.
const STUDIED_STEPS: usize = 2000;
/// Rates that differ by less than this share are not worth a warning.
const AGREEMENT: f64 = 0.01;
/// This many rows with the time of the row before show that the times are rounded.
const TELLING_STALLS: u64 = 10;
/// Times without a unit that make a lower rate than this may well be milliseconds.
const PLAUSIBLE_HZ: f64 = 32.0;
/// No unit is guessed that makes a lower rate than this.
const LEAST_HZ: f64 = 2.0;
/// Times that jitter come back to their course within this many rows.
const CATCH_UP_ROWS: u64 = 512;
/// A step back by more than this many rows that does not come back is no jitter.
const JITTER_ROWS: f64 = 32.0;
/// Times that allow one of these rates are taken to mean it.
const COMMON_HZ: [f64; 12] =
    [100.0, 125.0, 128.0, 200.0, 250.0, 256.0, 500.0, 512.0, 1000.0, 1024.0, 2000.0, 2048.0];

/// From one timed row to the next.
#[derive(Clone, Copy)]
struct Step {
    row: u64,
    line: u64,
    rows: u64,
    ticks: f64,
}

impl Step {
    fn per_row(&self) -> f64 {
        self.ticks / self.rows as f64
    }
}

/// Rows that repeat the time of the row before, as they do where times are rounded.
#[derive(Default)]
struct Stalls {
    total: u64,
    longest: u64,
    present: u64,
    /// The rows up to the first change of the time, and that change.
    opening: Option<(u64, f64)>,
}

impl Stalls {
    fn note(&mut self, step: &Step) {
        if step.ticks == 0.0 {
            (self.total, self.present) = (self.total + step.rows, self.present + step.rows);
            self.longest = self.longest.max(self.present);
        } else {
            self.opening.get_or_insert((self.present + step.rows, step.ticks));
            self.present = 0;
        }
    }

    fn show_rounding(&self) -> bool {
        self.total >= TELLING_STALLS
    }
}

/// What the first steps showed an ordinary step to be.
#[derive(Clone, Copy)]
struct Norm {
    ticks: f64,
    /// A longer step than this skips samples.
    jump_ticks: f64,
}

/// Jumps that later times may yet take back.
struct Excursion {
    /// Its first among the jumps.
    first_jump: usize,
    /// How far the times are from where they would be without it.
    ticks: f64,
    until_row: u64,
}

/// Follows the timing column through the file.
pub struct Timing {
    ticks: Ticks,
    last: Option<(u64, f64)>,
    studied: Vec<Step>,
    /// Unknown until the first steps are studied.
    norm: Option<Norm>,
    /// Forward or back.
    jumps: Vec<Step>,
    excursion: Option<Excursion>,
    /// The jumps that were jitter.
    jitters: u64,
    /// The sums of the ordinary steps, and the shortest and longest of them.
    rows: u64,
    span: f64,
    extremes: (f64, f64),
    stalls: Stalls,
    /// The first rows and their times, until they are studied.
    opening: Vec<(u64, f64)>,
    arrival: Arrival,
    restarts: Restarts,
}

impl Timing {
    pub fn new(ticks: Ticks) -> Self {
        Self {
            ticks,
            last: None,
            studied: Vec::new(),
            norm: matches!(ticks, Ticks::Counter { .. })
                .then_some(Norm { ticks: 1.0, jump_ticks: 1.5 }),
            jumps: Vec::new(),
            excursion: None,
            jitters: 0,
            rows: 0,
            span: 0.0,
            extremes: (f64::INFINITY, f64::NEG_INFINITY),
            stalls: Stalls::default(),
            opening: Vec::new(),
            arrival: Arrival::Singly,
            restarts: Restarts::default(),
        }
    }

    pub fn add(&mut self, row: u64, line: u64, tick: f64) -> Result<()> {
        match self.norm {
            Some(_) => self.arrival.add(row, tick),
            None => self.opening.push((row, tick)),
        }
        let Some((last_row, last_tick)) = self.last.replace((row, tick)) else { return Ok(()) };
        let mut step = Step { row, line, rows: row - last_row, ticks: tick - last_tick };
        match self.ticks {
            Ticks::Counter { wraps: true } => step.ticks = step.ticks.rem_euclid(256.0),
            Ticks::Counter { .. } => step.ticks = self.restarts.step(last_tick, tick),
            _ => {}
        }
        if let Some(norm) = self.norm {
            return self.judge(step, norm);
        }
        self.studied.push(step);
        if self.studied.len() == STUDIED_STEPS { self.settle() } else { Ok(()) }
    }

    /// Judges what is left, and the jumps that came before the rounding of the times showed.
    pub fn finish(&mut self) -> Result<()> {
        self.settle()?;
        if let Arrival::Evenly(packets) = &mut self.arrival {
            packets.finish();
        }
        let jitter_ticks = self.norm.map_or(0.0, |norm| JITTER_ROWS * norm.ticks);
        for jump in std::mem::take(&mut self.jumps) {
            if jump.ticks < -jitter_ticks {
                return Err(Error::new(format!("line {}: the time runs backwards", jump.line)));
            } else if jump.ticks < 0.0 {
                self.jitters += 1;
                self.count(jump);
            } else if self.is_rounding(&jump) {
                self.count(jump);
            } else {
                self.jumps.push(jump);
            }
        }
        Ok(())
    }

    /// Whether a step only makes up for rows in which the time stood still.
    fn is_rounding(&self, step: &Step) -> bool {
        let most_rows = 1.25 * (self.stalls.longest + step.rows) as f64;
        let spanned_rows = self.rows.saturating_sub(self.stalls.present) as f64;
        self.stalls.show_rounding()
            && (self.span == 0.0 || step.ticks * spanned_rows <= most_rows * self.span)
    }

    fn count(&mut self, step: Step) {
        self.rows += step.rows;
        self.span += step.ticks;
        self.extremes = (self.extremes.0.min(step.per_row()), self.extremes.1.max(step.per_row()));
    }

    /// Judges the steps that were held back for study.
    fn settle(&mut self) -> Result<()> {
        let mut sizes: Vec<_> = self.studied.iter().map(Step::per_row).collect();
        sizes.sort_by(f64::total_cmp);
        let Some(&median) = sizes.get(sizes.len().saturating_sub(1) / 2) else { return Ok(()) };
        // A clock that is coarse, or stamps samples in bursts, makes many steps long or short.
        let odd = sizes.iter().filter(|size| (*size - median).abs() > 0.55 * median).count();
        let is_steady = median > 0.0 && odd <= (sizes.len() / 50).max(2);
        let high = sizes[sizes.len() - 1 - sizes.len() / 1000];
        let jump_ticks = if is_steady { 1.6 * median } else { 3.0 * high };
        sizes.retain(|size| (-jump_ticks / 2.0..=jump_ticks).contains(size));
        let norm =
            Norm { ticks: sizes.iter().sum::<f64>() / sizes.len().max(1) as f64, jump_ticks };
        self.norm = Some(norm);
        self.arrival = Arrival::study(&std::mem::take(&mut self.opening));
        std::mem::take(&mut self.studied).into_iter().try_for_each(|step| self.judge(step, norm))
    }

    fn judge(&mut self, step: Step, norm: Norm) -> Result<()> {
        let is_ordinary = step.per_row() >= -norm.jump_ticks / 2.0
            && (step.per_row() <= norm.jump_ticks || self.is_rounding(&step));
        self.stalls.note(&step);
        if is_ordinary {
            self.count(step);
        } else if self.jumps.len() < limits::SEGMENTS {
            let (first_jump, until_row) = (self.jumps.len(), step.row + CATCH_UP_ROWS);
            self.excursion.get_or_insert(Excursion { first_jump, ticks: 0.0, until_row });
            self.jumps.push(step);
        } else {
            return Err(Error::new(format!("the gaps are over the limit of {}", limits::SEGMENTS)));
        }
        if !matches!(self.ticks, Ticks::Counter { .. }) {
            self.follow_excursion(&step, norm);
        }
        Ok(())
    }

    /// No sample was lost where the times come back to their course.
    fn follow_excursion(&mut self, step: &Step, norm: Norm) {
        let Some(mut excursion) = self.excursion.take() else { return };
        let excess = step.ticks - step.rows as f64 * norm.ticks;
        let is_returning = excess * excursion.ticks < 0.0 && excess.abs() > norm.ticks / 2.0;
        excursion.ticks += excess;
        if is_returning && excursion.ticks.abs() <= norm.jump_ticks / 3.0 {
            for jump in self.jumps.split_off(excursion.first_jump) {
                self.jitters += 1;
                self.count(jump);
            }
        } else if step.row < excursion.until_row {
            self.excursion = Some(excursion);
        }
    }

    /// A warning, if the times or the counter strayed.
    pub fn jitter(&self) -> Option<String> {
        let count = self.jitters;
        (count > 0)
            .then(|| format!("times that jump and come back are jitter, not gaps: {count}"))
            .or_else(|| self.restarts.doubt())
    }

    /// The packets, if they show every loss that the jumps do. They also show shorter ones.
    fn lossy_packets(&self) -> Option<&Packets> {
        let Arrival::Evenly(packets) = &self.arrival else { return None };
        (packets.loss_count() >= self.jumps.len().max(1)).then_some(packets)
    }

    /// Rounded times tell the rate exactly only from their first change to their last.
    fn ticks_hz(&self) -> f64 {
        let Stalls { opening, present, .. } = self.stalls;
        match opening.filter(|(_, ticks)| self.stalls.show_rounding() && self.span > *ticks) {
            Some((rows, ticks)) => {
                self.rows.saturating_sub(rows + present) as f64 / (self.span - ticks)
            }
            None => self.rows as f64 / self.span,
        }
    }

    /// A warning, if the rate rests on a guess at the times' unit, or that no packet was lost.
    pub fn doubt(&self) -> Option<String> {
        let hz = self.rate_hz()?;
        if self.ticks == Ticks::Time(None) && hz < PLAUSIBLE_HZ {
            return Some(format!(
                "times without a unit are taken as seconds, so {hz} Hz; if not, set `rate_hz`"
            ));
        }
        (matches!(self.arrival, Arrival::Unevenly) && !COMMON_HZ.contains(&hz)).then(|| {
            format!(
                "the rows come in packets too uneven to show lost ones, so {hz} Hz may be too \
                 low; if so, set `rate_hz`"
            )
        })
    }

    /// The rate that the times show.
    ///
    /// Times without a unit are seconds if that makes at least 2 Hz. Steps of 1 or 4 are more
    /// likely milliseconds, but that would be a guess.
    pub fn rate_hz(&self) -> Option<f64> {
        match self.ticks {
            Ticks::Counter { .. } => None,
            Ticks::Time(Some(unit_s)) => self.rate_hz_in(unit_s),
            Ticks::Time(None) => self.rate_hz_in(1.0).filter(|_| self.ticks_hz() >= LEAST_HZ),
            Ticks::Clock => self.rate_hz_in(1.0),
        }
    }

    /// The likeliest unit of times that have none and are not seconds, and the rate in it.
    pub fn likely_unit(&self) -> Option<(&'static str, f64)> {
        let units = [("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9)];
        let mut rates = units.into_iter().filter_map(|(name, s)| Some((name, self.rate_hz_in(s)?)));
        rates.find(|(_, hz)| *hz >= LEAST_HZ).filter(|_| self.ticks == Ticks::Time(None))
    }

    /// The roundest rate that the times allow, given how coarsely they are written.
    fn rate_hz_in(&self, unit_s: f64) -> Option<f64> {
        let doubt = (self.jumps.len() + 1) as f64 * (self.extremes.1 - self.extremes.0) / self.span;
        let (ticks_hz, doubt) =
            self.lossy_packets().map_or((self.ticks_hz(), doubt), Packets::ticks_hz);
        let hz = ticks_hz / unit_s;
        let is_close = |round: &f64| (round / hz - 1.0).abs() <= doubt.max(1e-9);
        let common = COMMON_HZ.into_iter().filter(|common| (common / hz - 1.0).abs() <= AGREEMENT);
        let rounded = (0..9).map(|digits| (hz * 10f64.powi(digits)).round() / 10f64.powi(digits));
        Some(common.chain(rounded).find(is_close).unwrap_or(hz))
            .filter(|hz| hz.is_normal() && *hz > 0.0)
    }

    /// Each row that has lost samples before it, with their number.
    pub fn losses(&self) -> Vec<(u64, u64)> {
        if let Some(packets) = self.lossy_packets() {
            return packets.losses();
        }
        let is_counter = matches!(self.ticks, Ticks::Counter { .. });
        let step = if is_counter { 1.0 } else { self.span / self.rows as f64 };
        let lost = |jump: &Step| ((jump.ticks / step).round() as u64).saturating_sub(jump.rows);
        self.jumps.iter().map(|jump| (jump.row, lost(jump))).filter(|loss| loss.1 > 0).collect()
    }
}

/// Chooses among the rates that the file states, its times show and the user gives.
pub fn choose_rate_hz(
    stated: Option<f64>,
    measured: Option<f64>,
    given: Option<f64>,
    warnings: &mut Vec<String>,
) -> Option<f64> {
    let agrees = |a: f64, b: f64| (a / b - 1.0).abs() <= AGREEMENT;
    let hz = stated.or(given).or(measured)?;
    if let Some(given) = given.filter(|&given| given != hz) {
        warnings.push(format!("the file's own rate of {hz} Hz is used, not `rate_hz` of {given}"));
    }
    if let Some(measured) = measured.filter(|&measured| !agrees(measured, hz)) {
        let whose = if stated.is_some() { "the stated" } else { "`rate_hz` of" };
        warnings.push(format!("{whose} {hz} Hz is used, but the times show {measured} Hz"));
    }
    Some(hz)
}
