# Tries a candidate detector in the shadow of the one in use. See README.md beside this file.
version: 1
vars:
  input: {help: Recording to read}
  rate_hz: {help: Sampling rate of a text file that does not state it, default: null}
nodes:
  eeg: {type: file_source, params: {path: "${input}", rate_hz: "${rate_hz}"}}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}

  # To promote the candidate, name its graph on the next line.
  detect: {graph: "saltus:parts/absence.yaml", input: eeg}
  prompt: {type: audio_trigger, input: detect}

  # Events of another kind than `absence` are logged, but are not counted as seizures.
  shadow: {graph: "saltus:parts/spike-wave.yaml", input: eeg, params: {kind: candidate}}
  compare: {type: compare_events, input: {reference: detect, candidate: shadow}}
