version: 1
help: Finds absence seizures in a recording, and speaks a test command at each.
vars:
  input: {help: Recording to read}
  rate_hz: {help: Sampling rate of a text file that does not state it, default: null}
  stream: {help: "Name, id or type of the stream to take from an XDF file", default: null}
  model:
    help: ONNX network that scores 6 s of one channel at 250 Hz
    default: models/absence.onnx
  prompt: {help: WAV file of the spoken command, default: prompts/en.wav}
  gate_threshold:
    help: Score of the channels' common waveform above which each channel is scored
    default: 0.2
  channel_threshold: {help: Score above which a channel votes for a seizure, default: 0.7}
  share: {help: Share of the live channels that begins a seizure at once, default: 0.6}
  channels: {help: Channels to watch; every EEG channel if left out, default: null}
  record: {help: Whether the signal is saved as recording.edf, default: true}
nodes:
  eeg:
    type: file_source
    params: {path: "${input}", rate_hz: "${rate_hz}", stream: "${stream}"}
  record: {type: edf_sink, input: eeg, enabled: "${record}", params: {path: recording.edf}}
  detect:
    graph: parts/absence.yaml
    input: eeg
    params:
      model: "${model}"
      gate_threshold: "${gate_threshold}"
      channel_threshold: "${channel_threshold}"
      share: "${share}"
      channels: "${channels}"
  prompt: {type: audio_trigger, input: detect, params: {clips: ["${prompt}"]}}
