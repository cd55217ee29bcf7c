# One bed at the station.
version: 1
vars:
  bed: {help: "The bed's number"}
  server: {help: "The server's endpoint"}
  config: {help: "Zenoh's configuration", default: null}
nodes:
  eeg:
    graph: remote-eeg.yaml
    params: {bed: "${bed}", time: local, connect: ["${server}"], config: "${config}"}
  decisions:
    type: zenoh_subscribe
    params:
      key: "ward/bed-${bed}/events"
      kind: events
      recording: any
      time: local
      patient: "${bed}"
      connect: ["${server}"]
      config: "${config}"
