version: 1
help: Averages the EEG around the annotations that have a given text.
vars:
  input: {help: Recording to read}
  marker: {help: "The annotations' text, in which * stands for any characters"}
  reject_uv: {help: Largest range of a channel in an epoch, default: 150}
nodes:
  eeg: {type: file_source, params: {path: "${input}"}}
  montage: {type: montage, input: eeg}
  microvolts: {type: expression, input: montage, params: {formula: value, convert_to: uV}}
  stimuli: {type: select_events, input: eeg.annotations, params: {text: "${marker}", rename: stimulus}}
  epochs:
    type: epochs
    input: {in: microvolts, markers: stimuli}
    params: {from_s: -0.2, to_s: 0.8, reject_above: "${reject_uv}", every_s: 60}
  table: {type: table_sink, input: epochs.average, params: {path: evoked.csv, gap_rows: false}}
