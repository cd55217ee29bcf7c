version: 1
help: Follows the suppressed share of the last minute, and alarms above one half.
vars:
  input: {help: Recording to read}
nodes:
  eeg: {type: file_source, params: {path: "${input}"}}
  montage: {type: montage, input: eeg}
  bridged: {type: bridge, input: montage}
  band: {type: bandpass, input: bridged, params: {low_hz: 0.5, high_hz: 30}}
  window: {type: window, input: band, params: {length_s: 5}}
  suppressed: {type: features, input: window, params: {measures: [suppression]}}
  head: {type: groups, input: suppressed, params: {groups: [all], statistic: median}}
  minute: {type: running, input: head, params: {over_s: 60}}
  deep:
    type: threshold
    input: minute
    params: {above: 0.5, hysteresis: 0.1, kind: burst_suppression, alarm: true}
  table: {type: table_sink, input: minute, params: {path: suppression.csv}}
