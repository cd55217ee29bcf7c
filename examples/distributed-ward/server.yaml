version: 1
help: Runs the detector for every bed, and routes between the beds and the station
vars:
  beds: {help: The number of beds}
  listen: {help: "The endpoint to listen on, such as tls/10.0.0.1:7447"}
  config: {help: "Zenoh's configuration, for TLS", default: null}
  detector: {help: A sub-graph from EEG to events, default: "saltus:parts/absence.yaml"}
nodes:
  bed:
    graph: parts/served-bed.yaml
    repeat: "${beds}"
    params: {bed: "${n}", listen: "${listen}", config: "${config}", detector: "${detector}"}
