version: 1
help: The rule-based absence detector on a simulated patient.
vars:
  absence_at_s: {help: When the simulated seizure begins}
nodes:
  eeg:
    type: simulated_amplifier
    params: {duration_s: 60, absences_at_s: ["${absence_at_s}"]}
  detect: {graph: ../../graphs/parts/spike-wave.yaml, input: eeg}
