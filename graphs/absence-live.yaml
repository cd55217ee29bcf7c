# Records an amplifier over Lab Streaming Layer, detects absences, and speaks a prompt at each.
# See docs/amplifiers.md.
version: 1
vars:
  input: {help: Name of the LSL stream}
  source_id: {help: Picks one among several streams of that name, default: null}
  wait_s: {help: Seconds to look for the stream, default: null}
  model:
    help: ONNX network that scores 6 s of one channel at 250 Hz
    default: models/absence.onnx
    path: true
  clip: {help: WAV file to play in place of the shipped command, default: null, path: true}
  language: {help: "Language of the shipped command: en or ru", default: en}
  device: {help: Sound device, default: null}
nodes:
  eeg:
    type: lsl_source
    params: {name: "${input}", source_id: "${source_id}", wait_s: "${wait_s}"}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}
  detect: {graph: parts/absence.yaml, input: eeg, params: {model: "${model}"}}
  prompt:
    type: audio_trigger
    input: detect
    params: {clips: "${clip}", language: "${language}", device: "${device}"}
