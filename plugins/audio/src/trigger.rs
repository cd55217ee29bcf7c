//! The `audio_trigger` node.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::backlog::Backlog;
use crate::player::Player;
use crate::wav::{self, Clip};

const LONGEST_CLIP_S: f64 = 60.0;
/// What the end of a run allows the device, beyond the length of the clip.
const DRAIN_S: f64 = 5.0;

choice! {
    pub enum Language {
        English = "en",
        Russian = "ru",
    }
}

params! {
    pub struct Settings {
        /// WAV files to play in turn, each of at most 60 s and 64 MiB. If left out, the shipped
        /// command is played.
        #[param(tunable)]
        clips: Vec<InputFile>,
        /// The language of the shipped command.
        #[param(default = "en", tunable)]
        language: Language,
        /// After a prompt, events that begin within this time get none.
        #[param(default = 10, min = 0, max = 86_400, unit = "s", tunable)]
        refractory_s: f64,
        /// News that is older than this when it arrives is logged, but not played.
        #[param(default = 2, min = 0, max = 86_400, unit = "s", tunable)]
        max_age_s: f64,
        /// The kinds of event that get a prompt; all if left out.
        #[param(tunable)]
        kinds: Vec<String>,
        /// The sound device. On Linux, any name that `aplay -L` lists.
        #[param(default = "default", tunable)]
        device: String,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Turn {
    prompts: usize,
    last_prompt: Option<Time>,
}

pub struct Trigger {
    settings: Settings,
    names: Vec<String>,
    clips: Arc<[Clip]>,
    speed: Option<f64>,
    player: Option<Player>,
    /// Whether the user was last told that the device does not work.
    mute: Option<bool>,
    created: Instant,
    backlog: Backlog,
}

impl Node for Trigger {
    type Params = Settings;
    type State = Turn;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "audio_trigger",
            "Speaks a command when a seizure begins, to test whether the patient responds. The \
             clips are decoded and the device is opened beforehand. A run at full speed logs its \
             prompts without playing them.",
        )
        .input("events", Kind::Events, "Detections. Each gets at most one prompt, as it begins.")
        .output(
            "prompt",
            Kind::Events,
            "A `prompt` event with `clip`, `clip_s`, `played`, the `reason` if it was not, and \
             `event_onset`.",
        )
        .timeout_s(LONGEST_CLIP_S + 2.0 * DRAIN_S)
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Turn)> {
        setup.output("prompt", setup.input("events")?.to_events());
        setup.purpose(Purpose::Prompt);
        setup.emits(["prompt"]);
        setup.awaits("kinds", &settings.kinds);
        let (names, clips): (_, Vec<_>) = if settings.clips.is_empty() {
            [shipped(settings.language)?].into_iter().unzip()
        } else {
            settings.clips.iter().map(|path| load(path)).collect::<Result<_>>()?
        };
        let node = Self {
            settings,
            names,
            clips: clips.into(),
            speed: setup.run().speed,
            player: None,
            mute: None,
            created: Instant::now(),
            backlog: Backlog::default(),
        };
        Ok((node, Turn::default()))
    }

    fn start(&mut self, turn: &mut Turn, io: &mut Io) -> Result<()> {
        if self.speed.is_some() {
            let next = turn.prompts % self.clips.len();
            self.player = Some(Player::start(&self.settings.device, self.clips.clone(), next)?);
            self.watch_device(io);
        }
        Ok(())
    }

    fn process(&mut self, turn: &mut Turn, io: &mut Io) -> Result<()> {
        if self.speed == Some(1.0) {
            self.backlog.note(self.created.elapsed().as_secs_f64(), io.now().seconds());
        }
        self.watch_device(io);
        let refractory = Time::from_seconds(self.settings.refractory_s);
        for event in io.input("events").events() {
            let wanted =
                self.settings.kinds.is_empty() || self.settings.kinds.contains(&event.kind);
            let resting = turn.last_prompt.is_some_and(|last| event.at < last + refractory);
            if !event.is_first() || !wanted || resting {
                continue;
            }
            let clip = turn.prompts % self.clips.len();
            let outcome = self.check_age(age(&event).seconds()).and_then(|()| {
                // The turn passes whatever the device does, so that a replay names the same clips.
                *turn = Turn { prompts: turn.prompts + 1, last_prompt: Some(event.at) };
                self.play(clip)
            });
            let mut prompt = Event::new("prompt", event.at)
                .with("clip", self.names[clip].as_str())
                .with("clip_s", self.clips[clip].duration_s())
                .with("event_onset", event.onset.seconds())
                .with("played", outcome.is_ok());
            if let Err(reason) = outcome {
                prompt = prompt.with("reason", reason);
            }
            io.output("prompt").emit(prompt, event.at);
        }
        Ok(())
    }

    fn finish(&mut self, turn: &mut Turn, io: &mut Io) -> Result<()> {
        let last = &self.clips[turn.prompts.saturating_sub(1) % self.clips.len()];
        let limit = Duration::from_secs_f64(last.duration_s() + DRAIN_S);
        if self.player.as_ref().is_some_and(|player| !player.wait_until_quiet(limit)) {
            io.warn("the sound device did not finish the last prompt");
        }
        self.watch_device(io);
        self.player = None;
        Ok(())
    }

    fn suspend(&mut self, _: &mut Turn) -> Result<()> {
        self.player = None;
        Ok(())
    }
}

impl Trigger {
    fn check_age(&self, age_s: f64) -> Result<(), String> {
        if age_s > self.settings.max_age_s {
            return Err(format!("the detection came {age_s:.1} s late"));
        }
        Ok(())
    }

    fn play(&self, clip: usize) -> Result<(), String> {
        let player = self.player.as_ref().ok_or("the run is at full speed")?;
        if let Some(problem) = player.problem() {
            return Err(self.no_device(&problem));
        }
        self.check_age(self.backlog.behind_s())?;
        if player.play(clip) { Ok(()) } else { Err("the last clip is still playing".into()) }
    }

    fn no_device(&self, problem: &str) -> String {
        format!("the sound device `{}` does not work: {problem}", self.settings.device)
    }

    fn watch_device(&mut self, io: &mut Io) {
        let Some(player) = &self.player else { return };
        if let Some(failure) = player.take_failure() {
            // The prompt is already logged as played, so the log itself must carry the correction.
            io.fault(format!("the last prompt was not heard in full: {failure}"), io.now());
            io.recovered(io.now());
        }
        let problem = player.problem();
        match (&problem, self.mute.unwrap_or_default()) {
            (Some(problem), false) => io.warn(format!(
                "NO SOUND: prompts will be logged but NOT SPOKEN, because {}",
                self.no_device(problem)
            )),
            (None, true) => io.warn("the sound device works now, and prompts will be spoken"),
            _ => {}
        }
        if self.mute.replace(problem.is_some()) != self.mute {
            io.report("mute", self.mute);
        }
    }
}

/// How long ago the news was fresh: since it was first decided, or since the event was over.
fn age(event: &Event) -> Time {
    let over = if event.phase == Phase::Complete { event.end() } else { Time::END };
    event.at - event.decided_at.min(over)
}

fn shipped(language: Language) -> Result<(String, Clip)> {
    let file: &[u8] = match language {
        Language::English => include_bytes!("../../../graphs/prompts/en.wav"),
        Language::Russian => include_bytes!("../../../graphs/prompts/ru.wav"),
    };
    Ok((format!("{}.wav", language.word()), Clip::decode(file).map_err(Error::new)?))
}

fn load(path: &Path) -> Result<(String, Clip)> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    read(path).map(|clip| (name, clip)).map_err(|cause| {
        Error::new(format!("cannot play {}: {cause}", path.display())).at_param("clips")
    })
}

fn read(path: &Path) -> Result<Clip, String> {
    let size = std::fs::metadata(path).map_err(|error| error.to_string())?.len();
    if size > wav::MAX_BYTES {
        return Err(format!("it is larger than the limit of {} MiB", wav::MAX_BYTES >> 20));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(size).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    let clip = Clip::decode(&bytes)?;
    if clip.duration_s() > LONGEST_CLIP_S {
        return Err(format!(
            "it lasts {:.0} s, over the limit of {LONGEST_CLIP_S} s",
            clip.duration_s()
        ));
    }
    Ok(clip)
}
