version: 1
help: Gives the heart rate from an ECG channel, and alarms below 40 or above 150 a minute.
vars:
  input: {help: Recording to read}
  channel: {help: The ECG's label, default: ECG}
  least_uv: {help: Below this height nothing is a beat, default: 50}
nodes:
  eeg: {type: file_source, params: {path: "${input}"}}
  ecg: {type: expression, input: eeg, params: {formula: "value[${channel}]", convert_to: uV}}
  bridged: {type: bridge, input: ecg}
  qrs: {type: bandpass, input: bridged, params: {low_hz: 8, high_hz: 20, order: 2}}
  height: {type: expression, input: qrs, params: {formula: abs(value)}}
  # A beat is at least half as high as the highest of the last 3 s.
  highest: {type: running, input: height, params: {statistic: max, over_s: 3}}
  scaled:
    type: expression
    input: [height, highest]
    params: {formula: "in1.value / max(in2.value / 2, ${least_uv})"}
  beats: {type: peaks, input: scaled, params: {above: 1, refractory_s: 0.25, kind: beat}}
  rate: {type: event_rate, input: {in: beats, signal: scaled}, params: {method: intervals}}
  alarm:
    type: threshold
    input: rate
    params: {below: 40, above: 150, for_s: 5, hysteresis: 5, kind: heart_rate, alarm: true}
  table: {type: table_sink, input: rate, params: {path: heart-rate.csv}}
  beat_table: {type: table_sink, input: beats, params: {path: beats.csv}}
  # Left to itself the log would get every beat.
  log: {type: event_log, input: [alarm, eeg.annotations]}
