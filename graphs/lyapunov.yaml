# See docs/lyapunov.md.
version: 1
help: Maps channels against time by the largest Lyapunov exponent
vars:
  input: {help: Recording to read}
  rate_hz: {help: Sampling rate of a text file that does not state its own, default: null}
  stream: {help: "Name, id or type of the stream to take from an XDF file", default: null}
  rule:
    help: "What counts as epileptiform: threshold (set on the Bonn signals), baseline (learnt from this recording), or sign (published)"
    default: threshold
  threshold: {help: "Limit of the threshold rule, in nats a step", default: null}
  direction: {help: "Epileptiform side of the limit: above or below", default: null}
  baseline_s: {help: Length of the normal stretch that the baseline rule learns from, default: null}
  stride: {help: "Samples in one step of the net; 1 for a map, and by the rate if left out", default: null}
  full_scale: {help: "Range in the signal's unit that is scaled to `span`; each stretch's own if left out", default: null}
  span: {help: Range that the net sees, default: null}
  seed: {help: Seeds the components and the nets, default: 0}
  calibration_s: {help: Length of signal that each ICA fit sees, default: 20}
  record: {help: Whether the signal is saved as recording.edf, default: false}
nodes:
  eeg:
    type: file_source
    params: {path: "${input}", rate_hz: "${rate_hz}", stream: "${stream}"}
  record: {type: edf_sink, input: eeg, enabled: "${record}", params: {path: recording.edf}}
  montage: {type: montage, input: eeg}
  ica:
    type: ica
    input: montage
    params: {output: threes, calibration_s: "${calibration_s}", seed: "${seed}"}
  lyapunov:
    type: lyapunov
    input: ica
    params:
      rule: "${rule}"
      threshold: "${threshold}"
      direction: "${direction}"
      baseline_s: "${baseline_s}"
      stride: "${stride}"
      full_scale: "${full_scale}"
      span: "${span}"
      seed: "${seed}"
