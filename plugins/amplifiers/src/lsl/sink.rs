//! The `lsl_sink` node.

use std::time::Duration;

use labstream::{Format, Outlet, StreamInfo};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::json;

/// Closing an outlet drops what it has not sent, and it does not tell how much that is.
const LINGER: Duration = Duration::from_secs(1);
/// The stamps may gain on signal time by this share, which is more than a crystal's error.
const SLEW: f64 = 2e-4;

choice! {
    pub enum Markers {
        Kind = "kind",
        Json = "json",
        None = "none",
    }
}

params! {
    pub struct Settings {
        /// The signal stream's name. The marker stream's is this with `-markers` appended.
        #[param(example = "Saltus")]
        name: String,
        /// The signal stream's content type.
        #[param(default = "EEG")]
        content: String,
        /// The identifier by which readers find the streams again; new in each run if left out.
        source_id: Option<String>,
        /// A marker's text: the event's kind, with `_end` appended when a lasting event ends, or
        /// the whole event as JSON.
        #[param(default = "kind")]
        markers: Markers,
        /// How long to wait at the start for a first reader, who would miss what came before.
        #[param(default = 0, min = 0, max = 60, unit = "s")]
        wait_s: f64,
    }
}

pub struct LslSink {
    settings: Settings,
    signal_info: Option<StreamInfo>,
    marker_info: Option<StreamInfo>,
    signal: Option<Outlet>,
    markers: Option<Outlet>,
    real_time: bool,
}

impl Node for LslSink {
    type Params = Settings;
    /// LSL's clock at signal time zero.
    type State = Option<f64>;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "lsl_sink",
            "Publishes a signal, and events as markers, on Lab Streaming Layer. Anyone on the \
             network can read them.",
        )
        .optional_input("in", Kind::Signal, "The signal. A gap shows as a step in the time stamps.")
        .journal("events", "The events to publish; all if left out.")
        .blocking()
        .timeout_s(90.0)
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Self::State)> {
        setup.emits::<&str>([]);
        let name = &settings.name;
        let id = settings.source_id.clone();
        let id = id.unwrap_or_else(|| format!("saltus-{}-{name}", std::process::id()));
        let signal = setup.optional_input("in").map(|spec| {
            StreamInfo::builder(name, &settings.content, Format::Float32)
                .rate(spec.rate.hz())
                .source_id(&id)
                .channels(spec.channels.iter().map(describe_channel))
                .build()
        });
        let markers = (settings.markers != Markers::None).then(|| {
            StreamInfo::builder(&format!("{name}-markers"), "Markers", Format::String)
                .source_id(&format!("{id}-markers"))
                .channel_count(1)
                .build()
        });
        if signal.is_none() && markers.is_none() {
            return Err(Error::new("needs a signal or markers to publish").at_param("markers"));
        }
        if !setup.run().is_paced() && !setup.run().checking {
            setup.warn("at full speed LSL's readers will lose samples; give the run a `--speed`");
        }
        let node = Self {
            signal_info: signal.transpose().map_err(|error| Error::new(error).at_param("name"))?,
            marker_info: markers.transpose()?,
            signal: None,
            markers: None,
            real_time: setup.run().speed == Some(1.0),
            settings,
        };
        Ok((node, None))
    }

    fn start(&mut self, _: &mut Self::State, io: &mut Io) -> Result<()> {
        let publish = |info: &Option<StreamInfo>| {
            let outlet = info.clone().map(Outlet::new).transpose();
            outlet.map_err(|error| {
                let ports = labstream_net::config::get().port_range;
                Error::new(format!("cannot publish on LSL: {error}")).help(format!(
                    "each stream on this computer takes one of {ports} ports, and a sink has two \
                     streams; raise `PortRange` under `[ports]` in lsl_api.cfg"
                ))
            })
        };
        (self.signal, self.markers) = (publish(&self.signal_info)?, publish(&self.marker_info)?);
        let wait_s = if io.resumed() { 0.0 } else { self.settings.wait_s };
        let wait = |outlet: &Outlet| outlet.wait_for_consumers(Duration::from_secs_f64(wait_s));
        if wait_s > 0.0 && !self.outlets().next().is_some_and(wait) {
            io.warn(format!("no reader came within {wait_s} s; publishing all the same"));
        }
        Ok(())
    }

    fn process(&mut self, origin_s: &mut Self::State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        let seen_origin_s = labstream::clock() - io.now().seconds();
        let origin_s = origin_s.get_or_insert(seen_origin_s);
        if let Some(outlet) = self.signal.as_ref().filter(|_| !input.values().is_empty()) {
            if self.real_time {
                // The amplifier's clock drifts. Pulling harder towards early blocks than towards
                // late ones follows it, and not the delays.
                let step_s = SLEW * (input.start_of(input.len()) - input.start_of(0)).seconds();
                *origin_s += (seen_origin_s - *origin_s).clamp(-3.0 * step_s, step_s);
            }
            let last_s = input.start_of(input.len() - 1).seconds();
            outlet.push_chunk(input.values(), *origin_s + last_s)?;
        }
        if let Some(outlet) = &self.markers {
            for event in io.events("events") {
                let time = if event.is_first() { event.onset } else { event.end() };
                outlet.push_text_at(&self.marker(&event), *origin_s + time.seconds())?;
            }
        }
        Ok(())
    }

    fn gap(&mut self, origin_s: &mut Self::State, io: &mut Io) -> Result<AfterGap> {
        self.process(origin_s, io).map(|()| AfterGap::KeepState)
    }

    fn finish(&mut self, origin_s: &mut Self::State, io: &mut Io) -> Result<()> {
        self.process(origin_s, io)?;
        if self.outlets().any(Outlet::has_consumers) {
            std::thread::sleep(LINGER);
        }
        self.suspend(origin_s)
    }

    fn suspend(&mut self, _: &mut Self::State) -> Result<()> {
        (self.signal, self.markers) = (None, None);
        Ok(())
    }
}

impl LslSink {
    fn outlets(&self) -> impl Iterator<Item = &Outlet> {
        self.signal.iter().chain(&self.markers)
    }

    fn marker(&self, event: &Event) -> String {
        if self.settings.markers != Markers::Json {
            return format!("{}{}", event.kind, if event.is_first() { "" } else { "_end" });
        }
        let mut marker = json!({
            "kind": event.kind,
            "phase": event.phase,
            "onset": event.onset.seconds(),
            "duration": event.duration.seconds(),
            "confidence": event.confidence,
            "channels": event.channels,
            "node": event.node,
        });
        for (name, value) in &event.fields {
            if marker.get(name).is_none() {
                marker[name] = value.clone();
            }
        }
        marker.to_string()
    }
}

fn describe_channel(channel: &Channel) -> labstream::Channel {
    let unit = match channel.unit.as_str() {
        "uV" | "µV" => "microvolts",
        "mV" => "millivolts",
        "V" => "volts",
        other => other,
    };
    labstream::Channel::new(&channel.label).unit(unit)
}
