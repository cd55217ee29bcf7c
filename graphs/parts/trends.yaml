# Raw signal in; trends out, and stored as a table and for the report. See docs/trends.md.
version: 1
vars:
  channels: {help: Channels to use; every EEG channel if left out, default: null}
  reference: {help: "recorded, average or bipolar", default: recorded}
  every_s: {help: Seconds that one row sums up, default: 10}
  name: {help: What the files are called, default: trends}
inputs: [eeg]
outputs: {values: values, spectrogram: spectrogram}
nodes:
  montage:
    type: montage
    input: eeg
    params: {channels: "${channels}", reference: "${reference}"}
  bridge: {type: bridge, input: montage}
  band: {type: bandpass, input: bridge, params: {low_hz: 0.5, high_hz: 30}}
  window: {type: window, input: band, params: {length_s: 2, hop_s: 1}}

  power:
    type: features
    input: window
    params: {measures: [delta, theta, alpha, beta, total, spectral_edge, median_frequency]}
  # Medians pass over a blink or a loose electrode in a few channels, and a movement in a few seconds.
  power_sides:
    type: groups
    input: power
    params: {groups: [left, right, all], statistic: median}
  power_trend:
    type: running
    input: power_sides
    params: {statistic: median, over_s: "${every_s}", every_s: "${every_s}"}
  ratios:
    type: expression
    input: power_trend
    params:
      formula:
        alpha_delta: alpha / delta
        asymmetry: (total[right] - total[left]) / (total[right] + total[left])

  quiet: {type: features, input: window, params: {measures: [suppression]}}
  # The filter rings for seconds after an amplifier has gone flat, which would pass for suppression.
  raw_window: {type: window, input: bridge, params: {length_s: 1}}
  raw_range: {type: features, input: raw_window, params: {measures: [range]}}
  suppressed:
    type: expression
    input: [quiet, raw_range]
    params: {formula: {suppression: suppression * (range > 0)}}
  suppressed_sides: {type: groups, input: suppressed, params: {groups: [left, right, all]}}
  suppression:
    type: running
    input: suppressed_sides
    params: {over_s: 60, every_s: "${every_s}"}

  aeeg_band: {type: bandpass, input: bridge, params: {low_hz: 2, high_hz: 15}}
  aeeg_window: {type: window, input: aeeg_band, params: {length_s: 1}}
  aeeg_range: {type: features, input: aeeg_window, params: {measures: [range]}}
  aeeg_margins:
    type: running
    input: aeeg_range
    params: {statistic: [p10, p90], over_s: 15, every_s: "${every_s}"}
  aeeg_sides: {type: groups, input: aeeg_margins, params: {groups: [left, right, all]}}
  aeeg:
    type: expression
    input: aeeg_sides
    params: {formula: {aeeg_lower: range_p10, aeeg_upper: range_p90}}

  values: {type: merge, input: [power_trend, ratios, suppression, aeeg]}
  table: {type: table_sink, input: values, params: {path: "${name}.csv"}}
  picture:
    type: picture_log
    input: values
    params: {path: "pictures/${name}.picture", title: Trends, each_channel: true}

  spectra: {type: spectrogram, input: band, params: {length_s: 2, hop_s: 2, max_hz: 30}}
  spectra_mean: {type: groups, input: spectra, params: {groups: [all]}}
  spectrogram:
    type: running
    input: spectra_mean
    params: {over_s: "${every_s}", every_s: "${every_s}"}
  spectrogram_picture:
    type: picture_log
    input: spectrogram
    params: {path: "pictures/${name}-spectrogram.picture", title: Compressed spectrogram}
