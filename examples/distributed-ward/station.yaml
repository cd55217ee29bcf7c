version: 1
help: Receives every bed's EEG and events, to be shown with --monitor
vars:
  beds: {help: The number of beds}
  server: {help: "The server's endpoint, such as tls/server.ward:7447"}
  config: {help: "Zenoh's configuration, for TLS", default: null}
nodes:
  bed:
    graph: parts/watched-bed.yaml
    repeat: "${beds}"
    params: {bed: "${n}", server: "${server}", config: "${config}"}
