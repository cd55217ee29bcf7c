//! The `lsl_responses` node.

use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;
use serde::{Deserialize, Serialize};

use super::discovery::Wanted;
use super::listener::{Listener, News};

params! {
    pub struct Settings {
        /// The marker stream's name. It may appear at any time during the run.
        #[param(example = "Buttons")]
        name: String,
        /// Picks one among several streams of that name.
        source_id: Option<String>,
        /// The marker, text or number, which says that the patient responded.
        #[param(default = "responded", tunable)]
        responded: String,
        /// The marker which says that the patient did not.
        #[param(default = "no_response", tunable)]
        no_response: String,
        /// How long after a prompt a marker still answers it.
        #[param(default = 60, min = 0, max = 3600, unit = "s", tunable)]
        window_s: f64,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Examination {
    /// The prompt that awaits an answer: its onset, and LSL's clock when it was spoken.
    prompt: Option<(Time, f64)>,
    /// That prompt's `patient`. The input's tags name none if it carries several patients' prompts.
    #[serde(default)]
    patient: Option<Value>,
    /// Responses whose time the stream has not reached yet.
    due: Vec<Event>,
}

impl Examination {
    /// Takes a marker that was sent at `time_s` on LSL's clock, or says why it answers nothing.
    fn answer(
        &mut self,
        settings: &Settings,
        speed: f64,
        time_s: f64,
        text: &str,
    ) -> Result<(), String> {
        let is = |word: &str| text.trim().eq_ignore_ascii_case(word);
        let responded = is(&settings.responded);
        if !responded && !is(&settings.no_response) {
            let Settings { responded, no_response, .. } = settings;
            return Err(format!("it is neither {responded:?} nor {no_response:?}"));
        }
        let answers = |(_, spoken_s): &mut (Time, f64)| {
            (0.0..=settings.window_s).contains(&(time_s - *spoken_s))
        };
        let (onset, spoken_s) = self.prompt.take_if(answers).ok_or("no prompt awaits an answer")?;
        let reaction_s = ((time_s - spoken_s) * 1e3).round() / 1e3;
        let mut event = Event::new("response", onset + Time::from_seconds(reaction_s * speed))
            .with("responded", responded)
            .with("prompt_onset", onset.seconds());
        event.fields.extend(self.patient.take().map(|patient| ("patient".into(), patient)));
        self.due.push(if responded { event.with("reaction_s", reaction_s) } else { event });
        Ok(())
    }
}

pub struct LslResponses {
    settings: Settings,
    speed: Option<f64>,
    listener: Option<Listener>,
    missing: bool,
    /// Why the last marker was ignored, so that a run of such markers is reported once.
    ignored: String,
}

impl Node for LslResponses {
    type Params = Settings;
    type State = Examination;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "lsl_responses",
            "Records whether the patient responded to a prompt, from a Lab Streaming Layer marker. \
             The first marker after each prompt counts.",
        )
        .input("prompts", Kind::Events, "The `prompt` events of an `audio_trigger`.")
        .output(
            "response",
            Kind::Events,
            "A `response` event with `responded`, `prompt_onset` and, if the patient responded, \
             `reaction_s` from the start of the prompt.",
        )
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Examination)> {
        setup.output("response", setup.input("prompts")?.to_events());
        setup.emits(["response"]);
        setup.awaits("prompts", ["prompt"]);
        let speed = setup.run().speed;
        let node = Self { settings, speed, listener: None, missing: false, ignored: String::new() };
        Ok((node, Examination::default()))
    }

    fn start(&mut self, _: &mut Examination, io: &mut Io) -> Result<()> {
        if self.speed.is_none() {
            io.warn("a run at full speed speaks no prompts, and takes no responses");
            return Ok(());
        }
        let Settings { name, source_id, .. } = self.settings.clone();
        self.listener = Some(Listener::start(Wanted { name, source_id })?);
        Ok(())
    }

    fn process(&mut self, examination: &mut Examination, io: &mut Io) -> Result<()> {
        self.hear(examination, io);
        if let Some(prompt) = io.input("prompts").events().filter(|e| e.kind == "prompt").last() {
            examination.prompt = Some((prompt.onset, labstream::clock()));
            examination.patient = prompt.fields.get("patient").cloned();
        }
        let now = io.now();
        for event in examination.due.extract_if(.., |event| event.onset <= now) {
            io.output("response").emit(event, now);
        }
        Ok(())
    }

    fn finish(&mut self, examination: &mut Examination, io: &mut Io) -> Result<()> {
        self.hear(examination, io);
        let now = io.now();
        examination.due.drain(..).for_each(|event| io.output("response").emit(event, now));
        self.suspend(examination)
    }

    fn suspend(&mut self, _: &mut Examination) -> Result<()> {
        self.listener = None;
        Ok(())
    }
}

impl LslResponses {
    fn hear(&mut self, examination: &mut Examination, io: &mut Io) {
        let (Some(listener), Some(speed)) = (&self.listener, self.speed) else { return };
        let name = &self.settings.name;
        for news in listener.news() {
            match news {
                News::Marker(time_s, text) => {
                    let why = examination.answer(&self.settings, speed, time_s, &text).err();
                    if let Some(why) = why.as_ref().filter(|why| **why != self.ignored) {
                        io.warn(format!("ignored the marker {text:?}: {why}"));
                    }
                    self.ignored = why.unwrap_or_default();
                }
                News::Missing(cause) if !std::mem::replace(&mut self.missing, true) => {
                    io.warn(format!("no responses can come from the LSL stream {name:?}: {cause}"));
                }
                News::Connected if std::mem::take(&mut self.missing) => {
                    io.warn(format!("the LSL stream {name:?} is connected now"));
                }
                News::Missing(_) | News::Connected => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The outcome of each marker after a prompt at 10 s of signal, spoken at 500 s on LSL's clock.
    fn examine(markers: &[(f64, &str)]) -> (Vec<bool>, Vec<Event>) {
        let [name, responded, no_response] = ["Buttons", "1", "none"].map(String::from);
        let settings = Settings { name, source_id: None, responded, no_response, window_s: 30.0 };
        let prompt = Some((Time::from_seconds(10.0), 500.0));
        let mut state = Examination { prompt, patient: Some("left".into()), due: vec![] };
        let taken =
            markers.iter().map(|(at_s, text)| state.answer(&settings, 1.0, *at_s, text).is_ok());
        (taken.collect(), state.due)
    }

    #[test]
    fn only_the_first_known_marker_after_a_prompt_answers_it() {
        let (taken, events) =
            examine(&[(499.9, "1"), (500.5, "7"), (501.25, "1"), (502.0, "none")]);
        assert_eq!(taken, [false, false, true, false]);
        assert_eq!(
            (events[0].onset.seconds(), &events[0].fields["reaction_s"]),
            (11.25, &1.25.into())
        );
    }

    #[test]
    fn no_response_has_no_reaction_time() {
        let (_, events) = examine(&[(508.0, "None")]);
        assert_eq!(events[0].fields["responded"], false);
        assert!(!events[0].fields.contains_key("reaction_s"));
    }

    #[test]
    fn a_response_has_the_patient_of_its_prompt() {
        assert_eq!(examine(&[(501.0, "1")]).1[0].fields["patient"], "left");
    }

    #[test]
    fn a_marker_after_the_window_answers_nothing() {
        assert_eq!(examine(&[(530.1, "1")]), (vec![false], vec![]));
    }
}
