# yaml-language-server: $schema=../../docs/graph.schema.json
version: 1
help: A monitor for a headband with four frontal electrodes, which keeps a clip of each seizure.
vars:
  input: {help: Recording to read}
  rate_hz: {help: Sampling rate of a text file that does not state it, default: null}
  mains_hz: {help: The mains frequency, default: 50}
  threshold: {help: Score above which a channel votes for a seizure, default: 0.7}
  language: {help: "Language of the prompt: en or ru", default: en}
nodes:
  eeg: {type: file_source, params: {path: "${input}", rate_hz: "${rate_hz}"}}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}

  frontal: {type: montage, input: eeg, params: {channels: [Fp1, Fp2, F3, F4]}}
  hum: {type: notch, input: frontal, params: {mains_hz: "${mains_hz}"}}
  detect:
    graph: saltus:parts/absence.yaml
    input: hum
    params: {channel_threshold: "${threshold}"}

  prompt: {type: audio_trigger, input: detect, params: {language: "${language}", refractory_s: 30}}
  clips:
    type: edf_sink
    input: hum
    params: {path: clips/seizure.edf, around: [absence], before_s: 3, after_s: 3, anonymous: true}
