//! XDF: the streams of the Lab Streaming Layer, as LabRecorder stores them.
//!
//! One stream is the signal. Streams of text and of occasional codes become its annotations.

mod chunks;
mod clock;
mod header;
mod samples;
mod survey;
mod timeline;

use crate::recording::is_usable_rate;
use crate::{Annotation, Choice, Description, Error, GuardedFile, Recording, Result};
use clock::Clock;
use samples::{Signal, StreamReader};
use survey::{Stream, Survey};
use timeline::Timeline;

pub const MAGIC: &[u8] = b"XDF:";

pub fn open(file: &GuardedFile, choice: &Choice) -> Result<Recording> {
    let survey = Survey::take(file)?;
    let stream = choose(&survey.streams, choice.stream.as_deref())?;
    let (info, shape) = (&stream.header.info, stream.header.shape);
    let mut warnings = warnings(&survey, stream);
    let (rate_hz, timeline) = time(file, stream, choice.rate_hz, &mut warnings)?;
    let (channels, gains) = stream.header.channels(&mut warnings)?;
    let mut description = Description {
        format: "XDF",
        start: survey.start,
        rate_hz,
        channels,
        streams: survey.streams.iter().map(|stream| stream.header.info.clone()).collect(),
        warnings,
        ..Description::default()
    };

    let placing = timeline.lay_out(&mut description)?;
    let signal = Signal::new(StreamReader::new(file, info.id, shape), gains);

    for stream in survey.streams {
        let mut clock = Clock::new(&stream.offsets, stream.header.info.rate_hz);
        for (stamp, text) in stream.markers {
            let onset_ns = description.nanoseconds(placing.step_at(clock.next(Some(stamp))));
            description.annotations.push(Annotation { onset_ns, duration_ns: None, text });
        }
    }
    Ok(Recording::new(description, file.clone(), Box::new(signal)))
}

/// The rate, and the stamps laid out at it. A given rate wins unless the stamps bear out the
/// nominal one, since a batch gives one `rate_hz` to all its files.
fn time(
    file: &GuardedFile,
    stream: &Stream,
    given_hz: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<(f64, Timeline)> {
    let (info, shape) = (&stream.header.info, stream.header.shape);
    let timeline_at = |rate_hz: f64| {
        if !is_usable_rate(rate_hz) {
            let cause = format!("{} has no usable rate, so it needs `rate_hz`", name(stream));
            return Err(Error::Malformed(cause));
        }
        let mut timeline = Timeline::new(rate_hz);
        let mut clock = Clock::new(&stream.offsets, info.rate_hz);
        let mut reader = StreamReader::new(file, info.id, shape);
        while let Some(sample) = reader.next_sample()? {
            timeline.add(clock.next(sample.stamp))?;
        }
        Ok(timeline)
    };
    let own = info.rate_hz;
    let Some(given) = given_hz.filter(|given| *given != own) else {
        return Ok((own, timeline_at(own)?));
    };
    if let Ok(nominal) = timeline_at(own)
        && nominal.other_rate_than(own).is_none()
        && nominal.other_rate_than(given).is_some()
    {
        warnings.push(format!("the file's own rate of {own} Hz is used, not `rate_hz` of {given}"));
        return Ok((own, nominal));
    }
    warnings.push(format!("`rate_hz` of {given} is used, not the stream's {own} Hz"));
    Ok((given, timeline_at(given)?))
}

fn name(stream: &Stream) -> String {
    let info = &stream.header.info;
    let [name, content] = [&info.name, &info.content].map(|text| format!("{text:.80}"));
    format!("{name:?} (id {}, type {content:?}, {} Hz)", info.id, info.rate_hz)
}

fn names<'a>(streams: impl IntoIterator<Item = &'a Stream>) -> String {
    streams.into_iter().map(name).collect::<Vec<_>>().join(", ")
}

/// The stream that is asked for; else the only one of type EEG, or the only signal. Two streams of
/// EEG may be two people, so neither is taken unasked.
fn choose<'a>(streams: &'a [Stream], wanted: Option<&str>) -> Result<&'a Stream> {
    let filled = |test: &dyn Fn(&Stream) -> bool| -> Vec<&Stream> {
        let has_numbers = |s: &&Stream| s.header.info.samples > 0 && !s.header.is_markers();
        streams.iter().filter(has_numbers).filter(|stream| test(stream)).collect()
    };
    let is_of_type = |s: &Stream, name: &str| s.header.info.content.eq_ignore_ascii_case(name);
    let ranks = match wanted {
        Some(wanted) => vec![
            filled(&|s| s.header.info.name == wanted),
            filled(&|s| wanted.parse() == Ok(s.header.info.id)),
            filled(&|s| s.header.info.name.eq_ignore_ascii_case(wanted) || is_of_type(s, wanted)),
        ],
        None => vec![filled(&|s| is_of_type(s, "EEG")), filled(&|s| s.header.is_signal())],
    };
    let best = ranks.into_iter().find(|rank| !rank.is_empty()).unwrap_or_default();
    Err(Error::Malformed(match (&best[..], wanted) {
        ([only], _) => return Ok(only),
        ([], _) if streams.is_empty() => "it holds no stream".into(),
        ([], None) => format!("none of its streams holds a signal: {}", names(streams)),
        ([], Some(wanted)) => {
            format!("`stream` is {wanted:?}, and no signal has that name: {}", names(streams))
        }
        _ => format!("it has several signals, so `stream` must name one: {}", names(best)),
    }))
}

fn warnings(survey: &Survey, chosen: &Stream) -> Vec<String> {
    let is_left_out = |s: &&Stream| !std::ptr::eq(*s, chosen) && !s.header.is_markers();
    let left_out = names(survey.streams.iter().filter(is_left_out));
    let damaged = survey.damaged;
    let warnings = [
        (!left_out.is_empty()).then(|| {
            format!("the stream {} is read; `stream` takes another: {left_out}", name(chosen))
        }),
        (damaged > 0)
            .then(|| format!("chunks that are damaged or cut off are left out: {damaged}")),
    ];
    warnings.into_iter().flatten().collect()
}
