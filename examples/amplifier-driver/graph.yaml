version: 1
help: Records an Acme A8, and watches it for absences.
vars:
  address: {help: The amplifier's IP address and port, default: "127.0.0.1:7008"}
nodes:
  eeg: {type: acme_source, params: {address: "${address}"}}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}
  detect: {graph: "saltus:parts/absence.yaml", input: eeg}
  prompt: {type: audio_trigger, input: detect}
