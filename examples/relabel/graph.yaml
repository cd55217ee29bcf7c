# The absence detector with a second opinion. See README.md beside this file.
version: 1
vars:
  input: {help: Recording to read}
  rate_hz: {help: Sampling rate of a text file that does not state its own, default: null}
nodes:
  eeg: {type: file_source, params: {path: "${input}", rate_hz: "${rate_hz}"}}
  # The prompt depends on the detector alone, so nothing below can hold it back.
  detect: {graph: "saltus:parts/absence.yaml", input: eeg}
  prompt: {type: audio_trigger, input: detect}
  # A short fragment, so that a loud minute of chewing does not hide the seizure after it.
  judge: {graph: "saltus:parts/chewing.yaml", input: eeg, params: {fragment_s: 10}}
  relabel: {type: relabel, input: {in: detect, verdicts: judge}}
