//! The checks that run a node. Each gives what it saw, or fails with what is wrong.

use saltus_engine::Library;
use saltus_sdk::harness::{Harness, Track};
use saltus_sdk::{Error, Gap, Result, Time};
use serde::{Deserialize, Serialize};

use super::subject::Subject;
use super::test_streams::LENGTH_S;

/// Shares no factor with the usual hops and windows.
const ODD_STRIDE_S: f64 = 0.373;
/// Where the input is spoilt: within the simulated seizure, and long before the end.
const GAP_S: (f64, f64) = (25.0, 26.5);
const NAN_S: (f64, f64) = (10.0, 11.0);
const LIVE_BLOCK_S: f64 = 0.04;
/// How much computing may be left over from starting up before a node counts as too slow.
const HEAD_START_S: f64 = 1.0;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Rule {
    Description,
    BlockSize,
    State,
    Gaps,
    Nan,
    EmptyInput,
    Time,
}

#[derive(Serialize, Deserialize)]
pub enum Verdict {
    Pass(String),
    Fail(String),
    Skip(String),
}

impl Rule {
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map_or_else(String::new, |v| v.get_name().into())
    }

    pub fn apply(self, subject: &Subject) -> Verdict {
        let seen = match self {
            Self::Description => return Verdict::Skip("it needs no trial".into()),
            Self::Gaps | Self::Nan if !subject.has_dense_input() => {
                return Verdict::Skip("it takes no signal or frames".into());
            }
            Self::BlockSize => block_size(subject),
            Self::State => state(subject),
            Self::Gaps => gaps(subject),
            Self::Nan => nan(subject),
            Self::EmptyInput => empty_input(subject),
            Self::Time => time(subject),
        };
        seen.map_or_else(|error| Verdict::Fail(error.to_string()), Verdict::Pass)
    }
}

/// Says what was compared, since a node that gives nothing gives the same every time.
fn amount(outputs: &[Track]) -> String {
    let steps: u64 = outputs.iter().map(Track::len).sum();
    let events: usize = outputs.iter().map(|track| track.events().len()).sum();
    format!("steps: {steps}, events: {events}")
}

fn expect_same(expected: &[Track], found: &[Track], when: &str) -> Result<()> {
    let Some((a, b)) = expected.iter().zip(found).find(|(a, b)| a != b) else { return Ok(()) };
    let value = a.values.iter().zip(&b.values).position(|(x, y)| x.to_bits() != y.to_bits());
    let notice = a.notices.iter().zip(&b.notices).find(|(x, y)| x != y);
    let how = match (value, notice) {
        (Some(at), _) => {
            format!("{} instead of {} in step {}", b.values[at], a.values[at], at / a.spec.width())
        }
        (_, Some((event, _))) => {
            format!("another notice than `{}` at {} s", event.kind, event.at.seconds())
        }
        _ if a.len() != b.len() => format!("{} steps instead of {}", b.len(), a.len()),
        _ if a.gaps != b.gaps => "other gaps".into(),
        _ => format!("{} notices instead of {}", b.notices.len(), a.notices.len()),
    };
    Err(Error::new(format!("{when}, `{}` has {how}", a.name)))
}

/// Events have no steps to count, so a node that takes nothing else is cut by time.
fn cut_up(subject: &Subject, steps: usize) -> Result<Vec<Track>> {
    let stride_s = if subject.has_dense_input() { LENGTH_S } else { ODD_STRIDE_S * steps as f64 };
    let subject = subject.in_blocks_of(steps);
    subject.play(subject.start()?, stride_s, |_, _| Ok(()))
}

fn block_size(subject: &Subject) -> Result<String> {
    let whole = subject.in_blocks_of(usize::MAX).outputs()?;
    if subject.inputs.is_empty() {
        let builder = subject.builder.clone().run(|run| run.speed = Some(1.0));
        let paced = Subject { builder, inputs: Vec::new() };
        expect_same(&whole, &paced.outputs()?, "in a paced run")?;
    } else {
        for steps in [1, 7, 256] {
            expect_same(&whole, &cut_up(subject, steps)?, &format!("in blocks of {steps}"))?;
        }
    }
    Ok(format!("the same to the bit ({})", amount(&whole)))
}

fn state(subject: &Subject) -> Result<String> {
    let stride_s = 5.0 * ODD_STRIDE_S;
    let undisturbed = subject.play(subject.start()?, stride_s, |_, _| Ok(()))?;
    let mut reloads = 0;
    let reloaded = subject.play(subject.start()?, stride_s, |node, _| {
        reloads += 1;
        node.reload()
    })?;
    expect_same(&undisturbed, &reloaded, "after a reload")
        .map_err(|error| error.help("keep whatever spans blocks in `State`"))?;
    Ok(format!("{reloads} reloads change nothing"))
}

fn steps_in(track: &Track, (from_s, to_s): (f64, f64)) -> std::ops::Range<u64> {
    let step = |seconds| track.spec.rate.steps_by(Time::from_seconds(seconds)).min(track.len());
    step(from_s)..step(to_s)
}

fn gaps(subject: &Subject) -> Result<String> {
    let broken = subject.with_dense_inputs(|track| {
        let lost = steps_in(track, GAP_S);
        track.gaps.retain(|(gap, _)| gap.end <= lost.start || gap.start >= lost.end);
        track.gaps.push((lost, Gap::Lost));
        track.gaps.sort_by_key(|(gap, _)| gap.start);
    });
    let outputs = broken.outputs()?;
    for (whole, found) in subject.outputs()?.iter().zip(&outputs) {
        if whole.len() != found.len() {
            let (name, found, whole) = (&whole.name, found.len(), whole.len());
            let message = format!("with a gap, `{name}` has {found} steps instead of {whole}");
            return Err(Error::new(message).help("skip every step that is not written"));
        }
    }
    expect_same(&outputs, &cut_up(&broken, 7)?, "with a gap in pieces")?;
    Ok("the outputs keep their timeline".into())
}

fn nan(subject: &Subject) -> Result<String> {
    let spoilt = subject.with_dense_inputs(|track| {
        let (steps, width) = (steps_in(track, NAN_S), track.spec.width());
        let values = &mut track.values[steps.start as usize * width..steps.end as usize * width];
        let odd = [f32::NAN, f32::NAN, f32::INFINITY, f32::NAN, f32::NEG_INFINITY];
        values.iter_mut().zip(odd.iter().cycle()).for_each(|(value, odd)| *value = *odd);
    });
    for (clean, found) in subject.outputs()?.iter().zip(&spoilt.outputs()?) {
        let last_steps = clean.values.iter().rev().zip(found.values.iter().rev());
        if last_steps.take(clean.spec.width()).any(|(x, y)| x.is_finite() && !y.is_finite()) {
            let (name, later_s) = (&clean.name, LENGTH_S - NAN_S.1);
            return Err(Error::new(format!(
                "`{name}` is not finite {later_s} s after the last NaN"
            ))
            .help("keep values that are not finite out of the state"));
        }
    }
    Ok("it recovers from NaN and infinities".into())
}

fn empty_input(subject: &Subject) -> Result<String> {
    let within = |what: &'static str| move |error| Error::new(format!("{what}: {error}"));
    subject.builder.clone().start()?.finish().map_err(within("in a run without any data"))?;
    if !subject.inputs.is_empty() {
        let mut node = subject.start()?;
        // No step ends within the first nanosecond.
        node.run_until(Time(1)).map_err(within("in a call without any step"))?;
        let outputs = subject.play(node, LENGTH_S, |_, _| Ok(()))?;
        expect_same(&subject.outputs()?, &outputs, "after a call without any step")?;
    }
    Ok("it takes an empty block and an empty run".into())
}

/// Processor time, so that a busy machine does not change the verdict.
fn cpu_s(node: &mut Harness) -> Result<f64> {
    let in_child = node.instance().ability(Library::PROCESSOR_TIME, &serde_json::Value::Null)?;
    let in_child_s = in_child.and_then(|seconds| seconds.as_f64()).unwrap_or(0.0);
    Ok(saltus_engine::os::processor_time().as_secs_f64() + in_child_s)
}

fn time(subject: &Subject) -> Result<String> {
    let mut node = subject.start()?;
    let (began, mut blocks, mut longest_s) = (cpu_s(&mut node)?, 0.0, 0.0_f64);
    let mut spent_s = 0.0;
    subject.play(node, LIVE_BLOCK_S, |node, until| {
        let before_s = std::mem::replace(&mut spent_s, cpu_s(node)? - began);
        (blocks, longest_s) = (blocks + 1.0, longest_s.max(spent_s - before_s));
        if spent_s > until.seconds() + HEAD_START_S {
            let message =
                format!("{spent_s:.1} s of computing for {:.1} s of signal", until.seconds());
            return Err(Error::new(message).help("it cannot keep up; is this a release build?"));
        }
        Ok(())
    })?;
    let (block_ms, mean_us, longest_us) =
        (LIVE_BLOCK_S * 1e3, spent_s / blocks * 1e6, longest_s * 1e6);
    Ok(format!("{mean_us:.0} us a block of {block_ms} ms, {longest_us:.0} us at most"))
}
