# The rule-based absence detector, a drop-in for absence.yaml. See docs/absence.md.
version: 1
vars:
  channel_threshold: {help: Score above which a channel votes for a seizure, default: 0.5}
  share: {help: Share of the live channels that begins a seizure at once, default: 0.7}
  channels: {help: Channels to watch; every EEG channel if left out, default: null}
  kind: {help: "Kind of the events; only `absence` counts as a seizure", default: absence}
inputs: [eeg]
outputs: {events: vote}
nodes:
  # These five are the same as in absence.yaml, so a swap in mid-run leaves their state alone.
  montage: {type: montage, input: eeg, params: {channels: "${channels}"}}
  bridge: {type: bridge, input: montage}
  resample: {type: resample, input: bridge, params: {rate_hz: 250, least_hz: 40}}
  bandpass: {type: bandpass, input: resample, params: {low_hz: 1, high_hz: 25, order: 4}}
  window: {type: window, input: bandpass, params: {length_s: 6, hop_s: 0.5}}
  rules: {type: spike_wave, input: window}
  vote:
    type: channel_vote
    input: rules
    params:
      threshold: "${channel_threshold}"
      share: "${share}"
      kind: "${kind}"
      hold_threshold: 0.3
      rise_s: 1.2
