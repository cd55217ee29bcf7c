version: 1
help: Watches a simulated patient with a detector that is written in Python.
nodes:
  eeg: {type: simulated_amplifier, params: {absences_at_s: [20], absences_per_hour: 60}}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}
  windows: {type: window, input: eeg, params: {length_s: 2, hop_s: 0.5}}
  share: {type: band_share, input: windows}
  detect: {type: rhythm, input: share}
