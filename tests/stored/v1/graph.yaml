# What made the files beside this one. The patient is simulated.
version: 1
vars:
  seconds: {help: Length of the recording, default: 24}
nodes:
  eeg:
    type: simulated_amplifier
    params:
      channels: 2
      rate_hz: 100
      duration_s: "${seconds}"
      absences_at_s: [9]
      dropouts_at_s: [20]
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}
  detect: {graph: "saltus:parts/spike-wave.yaml", input: eeg}
  spectra: {type: spectrogram, input: eeg, params: {hop_s: 1}}
  picture: {type: picture_log, input: spectra, params: {path: pictures/spectra.picture, title: Stored spectra}}
