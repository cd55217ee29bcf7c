version: 1
help: Records an LSL stream, finds absence seizures and speaks a test command at each
vars:
  input: {help: Name of the LSL stream}
  source_id: {help: Picks one among several streams of that name, default: null}
  wait_s: {help: Seconds to look for the stream, default: null}
  model:
    help: ONNX network that scores 6 s of one channel at 250 Hz
    default: models/absence.onnx
  prompt: {help: WAV file of the spoken command, default: prompts/en.wav}
  device: {help: Sound device, default: null}
nodes:
  eeg:
    type: lsl_source
    params: {name: "${input}", source_id: "${source_id}", wait_s: "${wait_s}"}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}
  detect: {graph: parts/absence.yaml, input: eeg, params: {model: "${model}"}}
  prompt: {type: audio_trigger, input: detect, params: {clips: ["${prompt}"], device: "${device}"}}
