# See docs/chewing.md.
version: 1
help: Tells spike-and-wave from chewing
vars:
  input: {help: Recording to read}
  rate_hz: {help: Sampling rate of a text file that does not state its own, default: null}
  stream: {help: "Name, id or type of the stream to take from an XDF file", default: null}
  fragment_s: {help: Stretch of signal that one decision rests on, default: 30}
  record: {help: Whether the signal is saved as recording.edf, default: false}
nodes:
  eeg:
    type: file_source
    params: {path: "${input}", rate_hz: "${rate_hz}", stream: "${stream}"}
  record: {type: edf_sink, input: eeg, enabled: "${record}", params: {path: recording.edf}}
  judge: {graph: parts/chewing.yaml, input: eeg, params: {fragment_s: "${fragment_s}"}}
  wavelet_picture:
    type: picture_log
    input: judge.wavelet
    params: {path: pictures/wavelet.picture, title: Morlet wavelet power, row_s: 0.125}
