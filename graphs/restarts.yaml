# See docs/restarts.md.
version: 1
help: Finds long discharges and the restarts inside them
vars:
  input: {help: Recording to read}
  rate_hz: {help: Sampling rate of a text file that does not state its own, default: null}
  stream: {help: "Name, id or type of the stream to take from an XDF file", default: null}
  low_hz: {help: "Lower edge of the discharge's band: rat 7, mouse 4.5, human 2.5", default: 7}
  high_hz: {help: "Upper edge of the discharge's band: rat 12, mouse 8, human 5.5", default: 12}
  channels: {help: Channel to analyse; every EEG channel if left out, default: null}
  hop_s:
    help: Time between spectra, up to 0.1 s; one sample if left out
    default: null
  record: {help: Whether the signal is saved as recording.edf, default: false}
nodes:
  eeg:
    type: file_source
    params: {path: "${input}", rate_hz: "${rate_hz}", stream: "${stream}"}
  record: {type: edf_sink, input: eeg, enabled: "${record}", params: {path: recording.edf}}
  montage: {type: montage, input: eeg, params: {channels: "${channels}"}}
  # 45 Hz takes in the harmonics and leaves out the mains.
  spectrogram:
    type: spectrogram
    input: montage
    params: {length_s: 1, hop_s: "${hop_s}", oversampling: 2, max_hz: 45}
  skeleton:
    type: skeleton
    input: spectrogram
    params: {low_hz: "${low_hz}", high_hz: "${high_hz}"}
  discharges: {type: discharge_finder, input: skeleton}
  restarts: {type: restart_detector, input: discharges.track}
  spectrogram_picture:
    type: picture_log
    input: spectrogram
    params: {path: pictures/spectrogram.picture, title: Spectrogram, max_hz: "${high_hz}"}
  skeleton_picture:
    type: picture_log
    input: discharges.track
    params: {path: pictures/skeleton.picture, title: Skeleton, row_s: 0.125}
