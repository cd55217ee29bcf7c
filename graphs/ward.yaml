# See docs/ward.md.
version: 1
help: Gives each patient on a shared amplifier a file, a detector and a prompt
vars:
  input: {help: The amplifier's shared recording}
  rate_hz: {help: Sampling rate of a text file that does not state its own, default: null}
  stream: {help: "Name, id or type of the stream to take from an XDF file", default: null}
  patients: {help: "Caps on the switch bank, 2 to 8", default: 4}
  first_patient: {help: The patient whom the first sample belongs to, default: null}
  samples_per_slot: {help: The amplifier's samples in one patient's turn, default: null}
  discard: {help: Samples at the start of each slot that are left to settle, default: null}
  settling_tau_s: {help: "Time constant of the amplifier's low-pass, to undo its smear", default: null}
  sync: {help: "Label of the sync channel, if it does not say `sync`; or none", default: null}
  on_slip: {help: "After a slip without sync: realign, withhold or ignore", default: null}
  hold_s: {help: Delay that lets the samples of a slip found late be withdrawn, default: null}
  language: {help: "Language of the prompt: en or ru", default: en}
  record: {help: Whether each patient's signal is saved, default: true}
nodes:
  eeg:
    type: file_source
    params: {path: "${input}", rate_hz: "${rate_hz}", stream: "${stream}"}
  split:
    type: max4707_demux
    input: eeg
    params:
      patients: "${patients}"
      first_patient: "${first_patient}"
      samples_per_slot: "${samples_per_slot}"
      discard: "${discard}"
      settling_tau_s: "${settling_tau_s}"
      sync: "${sync}"
      on_slip: "${on_slip}"
      hold_s: "${hold_s}"
  bed:
    graph: parts/bed.yaml
    repeat: "${patients}"
    input: "split.patient_${n}"
    params: {patient: "${n}", language: "${language}", record: "${record}"}
