# Seizure or chewing: raw signal in, `epileptiform` and `chewing` events out. See docs/chewing.md.
version: 1
vars:
  fragment_s: {help: Stretch of signal that one decision rests on, default: 30}
inputs: [eeg]
outputs: {events: decision, wavelet: wavelet}
nodes:
  montage: {type: montage, input: eeg}
  # One rate makes the cost and the thresholds the same for every recording. It also removes the
  # mains' multiples, so two notches are enough.
  resample: {type: resample, input: montage, params: {rate_hz: 128, least_hz: 40}}
  notch_50: {type: notch, input: resample, params: {mains_hz: 50, width_hz: 4}}
  notch_60: {type: notch, input: notch_50, params: {mains_hz: 60, width_hz: 4}}
  # Eight poles on each edge make the published order of 16.
  bandpass: {type: bandpass, input: notch_60, params: {low_hz: 0.5, high_hz: 22, order: 8}}
  # The published rows end at 6 Hz, too low to show a discharge faster than about 4 Hz.
  wavelet:
    type: morlet
    input: bandpass
    params: {rows_hz: [1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14]}
  peaks: {type: row_spectra, input: wavelet, params: {fragment_s: "${fragment_s}"}}
  # The band-pass removes the jaw's muscle, which is the clearest sign of chewing.
  muscle_band: {type: bandpass, input: notch_60, params: {low_hz: 15, order: 2}}
  muscle: {type: morlet, input: muscle_band, params: {rows_hz: [36]}}
  muscle_peaks: {type: row_spectra, input: muscle, params: {fragment_s: "${fragment_s}"}}
  decision: {type: chewing_decision, input: {in: peaks, muscle: muscle_peaks}}
