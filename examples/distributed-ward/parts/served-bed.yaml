# One bed on the server: EEG in, decisions back.
version: 1
vars:
  bed: {help: "The bed's number"}
  listen: {help: The endpoint to listen on}
  config: {help: "Zenoh's configuration", default: null}
  detector: {help: A sub-graph from EEG to events}
nodes:
  eeg: {graph: remote-eeg.yaml, params: {bed: "${bed}", listen: ["${listen}"], config: "${config}"}}
  detect: {graph: "${detector}", input: eeg}
  send:
    type: zenoh_publish
    input: detect
    params:
      key: "ward/bed-${bed}/events"
      follows: "ward/bed-${bed}/eeg"
      # A bed that is away has a fault already, from `eeg`.
      needs_subscriber: false
      listen: ["${listen}"]
      config: "${config}"
