version: 1
help: A simulated patient has an absence after 9 s, and the prompt is spoken
vars:
  seed: {help: Picks the simulated patient, default: 0}
  language: {help: "Language of the prompt: en or ru", default: en}
  record: {help: Whether the signal is saved as recording.edf, default: true}
nodes:
  eeg:
    type: simulated_amplifier
    params:
      seed: "${seed}"
      duration_s: 22
      absences_at_s: [9]
      absence_s: 6
      blinks_at_s: [2.4, 6.1, 16.2, 19.5]
  record: {type: edf_sink, input: eeg, enabled: "${record}", params: {path: recording.edf}}
  detect: {graph: parts/absence.yaml, input: eeg}
  prompt: {type: audio_trigger, input: detect, params: {language: "${language}"}}
