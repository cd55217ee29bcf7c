//! The parameters of `zenoh_subscribe`, and the description that they give.

use saltus_sdk::prelude::*;

choice! {
    pub enum Carries {
        Signal = "signal",
        Frames = "frames",
        Events = "events",
    }
}

choice! {
    pub enum Recording {
        Own = "own",
        Any = "any",
    }
}

choice! {
    pub enum TimeBase {
        Sender = "sender",
        Local = "local",
    }
}

params! {
    pub struct Settings {
        /// The stream's name on the network.
        #[param(example = "ward/bed-1/eeg")]
        pub key: String,
        /// What the stream carries.
        #[param(default = "signal")]
        pub kind: Carries,
        /// Endpoints to connect to, as `tcp/HOST:PORT` or `tls/HOST:PORT`.
        #[param(tunable)]
        pub connect: Vec<String>,
        /// Endpoints to listen on. A process that listens also routes between those that connect.
        #[param(tunable)]
        pub listen: Vec<String>,
        /// Whether to find other machines, and be found, by multicast.
        #[param(default = false, tunable)]
        pub multicast: bool,
        /// Zenoh's own configuration, in JSON5, as for TLS. An edit needs a restart.
        #[param(tunable)]
        pub config: Option<InputFile>,
        /// The channels to take from a signal. With these and `rate_hz`, the graph starts without
        /// the publisher; without them, it needs the publisher's description.
        pub labels: Vec<String>,
        /// The rate that the signal must have.
        #[param(min = 0.001, max = 1e7, unit = "Hz")]
        pub rate_hz: Option<f64>,
        /// The unit that the channels in `labels` must have.
        #[param(default = "uV")]
        pub unit: String,
        /// How long to wait for a description that is needed.
        #[param(default = 10, min = 0, max = 25, unit = "s", tunable)]
        pub wait_s: f64,
        /// The `patient` tag for the stream and all that is made from it.
        #[param(min = 1)]
        pub patient: Option<u32>,
        /// For events: `own` takes only those about this run's recording, as a bedside box must;
        /// `any` is for a station.
        #[param(default = "own")]
        pub recording: Recording,
        /// `sender` keeps the recording's own time, as a server should. `local` shifts it to this
        /// run's clock, so that a station shows all beds on one.
        #[param(default = "sender")]
        pub time: TimeBase,
        /// A stream that stands still for this long, beyond the length of a step, is a fault.
        #[param(default = 2, min = 0.1, max = 86_400, unit = "s", tunable)]
        pub silence_s: f64,
        /// Whether the node ends with the publisher's run. Otherwise that is a fault, until the
        /// next recording begins.
        #[param(default = false, tunable)]
        pub ends_with_publisher: bool,
    }
}

impl Settings {
    pub fn stream_kind(&self) -> Kind {
        match self.kind {
            Carries::Signal => Kind::Signal,
            Carries::Frames => Kind::Frames,
            Carries::Events => Kind::Events,
        }
    }

    /// The stream's description, if the parameters settle it.
    pub fn declared_spec(&self) -> Result<Option<Spec>> {
        match (self.kind, self.labels.is_empty(), self.rate_hz) {
            (Carries::Events, true, None) => Ok(Some(Spec::events())),
            (_, true, None) => Ok(None),
            (Carries::Signal, false, Some(rate_hz)) => {
                let channels = self.labels.iter().map(|label| Channel::new(label, &self.unit));
                Ok(Some(Spec::signal(Rate::from_hz(rate_hz)?, channels)))
            }
            (Carries::Signal, ..) => {
                Err(Error::new("needs both `labels` and `rate_hz`, or neither"))
            }
            _ => Err(Error::new("takes `labels` and `rate_hz` only for a signal").at_param("kind")),
        }
    }
}
