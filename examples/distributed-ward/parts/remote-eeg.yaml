# One bed's EEG. Its layout is stated here, so that a graph starts without waiting for the bed.
version: 1
vars:
  bed: {help: "The bed's number"}
  connect: {help: Endpoints to connect to, default: null}
  listen: {help: Endpoints to listen on, default: null}
  config: {help: "Zenoh's configuration", default: null}
  time: {help: "Whose time to keep: sender or local", default: sender}
outputs: {signal: receive}
nodes:
  receive:
    type: zenoh_subscribe
    params:
      key: "ward/bed-${bed}/eeg"
      patient: "${bed}"
      time: "${time}"
      rate_hz: 250
      labels: [Fp1, Fp2, F7, F3, Fz, F4, F8, T3, C3, Cz, C4, T4, T5, P3, Pz, P4, T6, O1, O2]
      connect: "${connect}"
      listen: "${listen}"
      config: "${config}"
