# The neural absence detector: raw signal in, one event per seizure out. See docs/absence.md.
version: 1
vars:
  model:
    help: ONNX network that scores 6 s of one channel at 250 Hz
    default: ../models/absence.onnx
  gate_threshold:
    help: Score of the channels' common waveform above which each channel is scored
    default: 0.2
  channel_threshold: {help: Score above which a channel votes for a seizure, default: null}
  share: {help: Share of the live channels that begins a seizure at once, default: null}
  channels: {help: Channels to watch; every EEG channel if left out, default: null}
  kind: {help: "Kind of the events; only `absence` counts as a seizure", default: absence}
inputs: [eeg]
outputs: {events: vote}
nodes:
  montage: {type: montage, input: eeg, params: {channels: "${channels}"}}
  bridge: {type: bridge, input: montage}
  # The rate, the band and the window's length are those that the network was trained on.
  resample: {type: resample, input: bridge, params: {rate_hz: 250, least_hz: 40}}
  bandpass: {type: bandpass, input: resample, params: {low_hz: 1, high_hz: 25, order: 4}}
  window: {type: window, input: bandpass, params: {length_s: 6, hop_s: 0.5}}
  # A plain mean cancels on average-referenced and bipolar recordings.
  average: {type: average, input: window, params: {mode: principal}}
  gate: {type: cnn, input: average, params: {model: "${model}"}}
  cnn:
    type: cnn
    input: {in: window, gate: gate}
    params: {model: "${model}", gate_threshold: "${gate_threshold}", hold_share: 0.25}
  vote:
    type: channel_vote
    input: cnn
    params: {threshold: "${channel_threshold}", share: "${share}", kind: "${kind}"}
