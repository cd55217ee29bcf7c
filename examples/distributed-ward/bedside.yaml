version: 1
help: Records one bed, sends its EEG to the server, and speaks the prompt when the server says so
vars:
  bed: {help: "The bed's number, from 1"}
  server: {help: "The server's endpoint, such as tls/server.ward:7447"}
  config: {help: "Zenoh's configuration, for TLS", default: null}
  amplifier: {help: A sub-graph whose output is the EEG, default: parts/simulated.yaml}
  language: {help: "Language of the prompt: en or ru", default: en}
  device: {help: Sound device, default: null}
nodes:
  eeg: {graph: "${amplifier}"}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}
  send:
    type: zenoh_publish
    input: eeg
    params:
      key: "ward/bed-${bed}/eeg"
      tells_faults_of: [record, prompt]
      connect: ["${server}"]
      config: "${config}"
  decisions:
    type: zenoh_subscribe
    params:
      key: "ward/bed-${bed}/events"
      kind: events
      connect: ["${server}"]
      config: "${config}"
  prompt:
    type: audio_trigger
    input: decisions
    params: {language: "${language}", device: "${device}"}
