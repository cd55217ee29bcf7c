version: 1
help: Calls a webhook when either side's alpha/delta ratio falls 30% below the patient's own baseline.
vars:
  input: {help: Recording to read}
  url: {help: Where to POST the alarm, default: "http://127.0.0.1:9000/alarm"}
  baseline_s: {help: The first seconds that count as normal, default: 600}
nodes:
  eeg: {type: file_source, params: {path: "${input}"}}
  montage: {type: montage, input: eeg}
  bridged: {type: bridge, input: montage}
  band: {type: bandpass, input: bridged, params: {low_hz: 0.5}}
  window: {type: window, input: band, params: {length_s: 2, hop_s: 1}}
  power: {type: features, input: window, params: {measures: [alpha, delta]}}
  sides: {type: groups, input: power, params: {groups: [left, right]}}
  ratio: {type: expression, input: sides, params: {formula: {alpha_delta: alpha / delta}}}
  change:
    type: running
    input: ratio
    params: {statistic: median, over_s: 60, baseline_s: "${baseline_s}"}
  slow:
    type: threshold
    input: change
    # The patient is watched only while both sides have a value.
    params: {below: 0.7, hysteresis: 0.1, for_s: 60, least_known: 1, kind: slowing, alarm: true}
  table: {type: table_sink, input: change, params: {path: change.csv}}
  call: {type: webhook, input: slow, params: {url: "${url}", faults: true}}
