# See docs/trends.md.
version: 1
help: Sums up hours of EEG as the trends of a bedside monitor.
vars:
  input: {help: Recording to read}
  rate_hz: {help: Sampling rate of a text file that does not state it, default: null}
  channels: {help: Channels to use; every EEG channel if left out, default: null}
  reference: {help: "recorded, average or bipolar", default: recorded}
  every_s: {help: Seconds that one row sums up, default: 10}
  record: {help: Whether the signal is saved as recording.edf, default: false}
nodes:
  eeg: {type: file_source, params: {path: "${input}", rate_hz: "${rate_hz}"}}
  record: {type: edf_sink, input: eeg, enabled: "${record}", params: {path: recording.edf}}
  trends:
    graph: parts/trends.yaml
    input: eeg
    params: {channels: "${channels}", reference: "${reference}", every_s: "${every_s}"}
