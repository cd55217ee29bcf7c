//! An EDF or BDF file as streams, one for each of its rates.

use std::ops::Range;

use saltus_dsp::labels::eeg_channels;
use saltus_edf::{Annotation, Header, Signal, UNKNOWN_START};
use saltus_sdk::prelude::*;

use super::{Layout, Stream};
use crate::sink::{GAP_TEXT, PADDING_TEXT};
use crate::stored::EdfReader;
use crate::stretch::{self, Stretch};

/// The signals that share a rate, by their positions in the header.
struct Group {
    rate: Rate,
    samples_per_record: usize,
    signals: Vec<usize>,
}

/// Gives out the samples of each stream.
pub struct EdfFeed {
    reader: Box<EdfReader>,
    groups: Vec<Group>,
}

impl EdfFeed {
    pub fn new(
        mut reader: Box<EdfReader>,
        params: &super::Params,
        setup: &mut Setup,
    ) -> Result<(Self, Layout)> {
        reader.warnings().iter().for_each(|warning| setup.warn(warning));
        let header = reader.header();
        let mut groups = groups(header)?;
        put_first(&mut groups, header, params.take_rate_hz)?;
        for (number, group) in groups.iter().enumerate().skip(1) {
            let labels = group.signals.iter().map(|&signal| &header.signals[signal].label);
            let (rate, labels) = (group.rate, labels.collect::<Vec<_>>());
            setup.warn(match params.other_rates {
                true => {
                    format!("the signals at {rate} are on the port `other_{number}`: {labels:?}")
                }
                false => format!(
                    "the signals at {rate} are left out: {labels:?}; `convert` takes them with \
                     `take_rate_hz`"
                ),
            });
        }
        groups.truncate(if params.other_rates { usize::MAX } else { 1 });
        let own_rate = groups.first().map(|group| group.rate);
        if let Some((given, own)) = params.rate_hz.zip(own_rate).filter(|(hz, own)| *hz != own.hz())
        {
            setup.warn(format!("the file's own rate of {own} is used, not `rate_hz` of {given}"));
        }

        let (marks, annotations) = sort_out_marks(&mut reader)?;
        let mut streams: Vec<_> =
            groups.iter().map(|group| stream(&reader, group, &marks)).collect();
        if streams.is_empty() {
            setup.warn("the file holds annotations and no signal");
            let spec = describe(reader.header(), Spec::signal(Rate::whole(1), []));
            streams.push(Stream { spec, stretches: Vec::new(), steps: 0 });
        }
        let mut warnings = Vec::new();
        let triggers = match params.triggers {
            true => crate::triggers::read(&mut reader, &mut warnings)?,
            false => Vec::new(),
        };
        warnings.into_iter().for_each(|warning| setup.warn(warning));
        let annotations = annotations.iter().filter(|note| !repeats_trigger(note, &triggers));
        let trigger =
            |&(onset_ns, code): &_| Event::new("trigger", Time(onset_ns)).with("code", code);
        let events = annotations.map(super::event).chain(triggers.iter().map(trigger)).collect();
        let missing_s = reader.missing_records() as f64 * Time(reader.header().record_ns).seconds();
        Ok((Self { reader, groups }, Layout { streams, events, missing_s }))
    }

    /// Fills `out` with whole steps of a stream, from the sample `first_stored` of the file.
    pub fn read(
        &mut self,
        stream: usize,
        mut first_stored: u64,
        mut out: &mut [f32],
    ) -> Result<()> {
        let Group { samples_per_record, signals, .. } = &self.groups[stream];
        let width = signals.len();
        while !out.is_empty() {
            let record = self.reader.record(first_stored / *samples_per_record as u64)?;
            let offset = (first_stored % *samples_per_record as u64) as usize;
            // A few rows at a time stay in the cache while each signal passes over them.
            let steps = (samples_per_record - offset).min(out.len() / width).min(512);
            let rows;
            (rows, out) = out.split_at_mut(steps * width);
            for (column, &signal) in signals.iter().enumerate() {
                record.copy_physical(signal, offset, &mut rows[column..], width);
            }
            first_stored += steps as u64;
        }
        Ok(())
    }
}

/// The positions in the header of the signals that `signal` carries, unless a rate is asked for.
pub fn default_signals(header: &Header) -> Result<Vec<usize>> {
    let mut groups = groups(header)?;
    put_first(&mut groups, header, None)?;
    Ok(groups.into_iter().next().map(|group| group.signals).unwrap_or_default())
}

fn groups(header: &Header) -> Result<Vec<Group>> {
    let mut groups: Vec<Group> = Vec::new();
    for (index, signal) in header.signals.iter().enumerate() {
        let samples_per_record = signal.samples_per_record;
        match groups.iter_mut().find(|group| group.samples_per_record == samples_per_record) {
            Some(group) => group.signals.push(index),
            None if samples_per_record == 0 => {}
            None => {
                let (steps, seconds) = header.rate(signal);
                let rate = Rate::new(steps, seconds)?;
                groups.push(Group { rate, samples_per_record, signals: vec![index] });
            }
        }
    }
    groups.sort_by_key(|group| std::cmp::Reverse(group.samples_per_record));
    Ok(groups)
}

/// Moves the wanted rate to the front: by default the one with the most EEG, or the fastest such.
fn put_first(groups: &mut [Group], header: &Header, wanted_hz: Option<f64>) -> Result<()> {
    let position = if let Some(hz) = wanted_hz {
        let found = groups.iter().position(|group| (group.rate.hz() / hz - 1.0).abs() < 1e-4);
        Some(found.ok_or_else(|| {
            let rates: Vec<_> = groups.iter().map(|group| group.rate.to_string()).collect();
            Error::new(format!("no signal is at {hz} Hz"))
                .help(format!("there are {}", rates.join(", ")))
        })?)
    } else {
        let labels: Vec<_> = header.signals.iter().map(|signal| &signal.label).collect();
        let eeg = eeg_channels(&labels);
        let count = |group: &Group| group.signals.iter().filter(|s| eeg.contains(s)).count();
        (0..groups.len()).rev().max_by_key(|&position| count(&groups[position]))
    };
    if let Some(position) = position {
        groups[..=position].rotate_right(1);
    }
    Ok(())
}

fn describe(header: &Header, mut spec: Spec) -> Spec {
    spec.start = header.start.filter(|start| *start != UNKNOWN_START);
    spec.patient.clone_from(&header.patient);
    spec.recording.clone_from(&header.recording);
    spec
}

fn channel(signal: &Signal) -> Channel {
    let mut channel = Channel::new(&signal.label, &signal.unit);
    channel.calibration = Some(super::calibration(signal.calibration));
    channel.transducer.clone_from(&signal.transducer);
    channel.prefilter.clone_from(&signal.prefilter);
    channel
}

/// Whether this is the recorder's note of a trigger that the `Status` signal holds as well.
fn repeats_trigger(note: &Annotation, triggers: &[(i64, u16)]) -> bool {
    const ROUNDING_NS: i64 = 1000;
    let Some(code) = note.text.strip_prefix("trigger: ") else { return false };
    let next = triggers.partition_point(|(onset_ns, _)| *onset_ns < note.onset_ns - ROUNDING_NS);
    triggers.get(next).is_some_and(|&(onset_ns, found)| {
        onset_ns <= note.onset_ns + ROUNDING_NS && code.parse() == Ok(found)
    })
}

/// The recorder's marks of gaps and padding, and the other annotations.
fn sort_out_marks(reader: &mut EdfReader) -> Result<(Vec<Annotation>, Vec<Annotation>)> {
    let (mut marks, mut others) = (Vec::new(), Vec::new());
    for annotation in reader.annotations().to_vec() {
        let is_named = [GAP_TEXT, PADDING_TEXT].contains(&annotation.text.as_str());
        let is_mark = is_named && is_filled(reader, &annotation)?;
        (if is_mark { &mut marks } else { &mut others }).push(annotation);
    }
    Ok((marks, others))
}

/// Whether every signal is flat where an annotation begins, to the end of that record. Another
/// program may put the same words on real samples, which must not be dropped.
fn is_filled(reader: &mut EdfReader, annotation: &Annotation) -> Result<bool> {
    let header = reader.header();
    let (Some(first), Some(duration_ns), [_]) =
        (header.signals.first(), annotation.duration_ns, reader.segments())
    else {
        return Ok(false);
    };
    let (samples, signals) = (first.samples_per_record as u64, header.signals.len());
    let steps = |ns: i64| (ns as f64 * samples as f64 / header.record_ns as f64).round() as u64;
    let (onset, length) = (steps(annotation.onset_ns), steps(duration_ns));
    let Some(record) = onset.checked_div(samples).filter(|record| *record < reader.records())
    else {
        return Ok(false);
    };
    let record = reader.record(record)?;
    Ok((0..signals).all(|signal| {
        let mut values =
            record.digital(signal).skip((onset % samples) as usize).take(length as usize);
        values.next().is_some_and(|fill| values.all(|value| value == fill))
    }))
}

/// What the recorder filled in is a gap again, and its padding is dropped, so that the replay of
/// a recording is the stream that was recorded.
fn stream(reader: &EdfReader, group: &Group, marks: &[Annotation]) -> Stream {
    let header = reader.header();
    let nearest = |ns: i64| group.rate.steps_by(Time(ns) + Time(group.rate.time_of(1).0 / 2));
    let (mut stretches, mut steps) = (Vec::new(), 0);
    for segment in reader.segments() {
        let stretch = Stretch {
            first: nearest(segment.onset_ns).max(steps),
            steps: segment.records * group.samples_per_record as u64,
            first_stored: segment.first_record * group.samples_per_record as u64,
        };
        steps = stretch.end();
        stretches.push(stretch);
    }
    let span =
        |a: &Annotation| nearest(a.onset_ns)..nearest(a.onset_ns + a.duration_ns.unwrap_or(0));
    let holes: Vec<Range<u64>> = marks.iter().map(span).collect();
    let mut paddings = marks.iter().filter(|mark| mark.text == PADDING_TEXT).map(span);
    let padding = paddings.find(|span| span.end >= steps);
    let channels = group.signals.iter().map(|&signal| channel(&header.signals[signal]));
    Stream {
        spec: describe(header, Spec::signal(group.rate, channels)),
        stretches: stretch::without(&stretches, &holes),
        steps: padding.map_or(steps, |padding| padding.start.min(steps)),
    }
}
