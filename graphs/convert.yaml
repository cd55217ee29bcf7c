version: 1
help: Converts any recording that Saltus reads to EDF+, with its annotations.
vars:
  input: {help: "Recording to read: EDF, BDF, BrainVision, XDF or text"}
  rate_hz: {help: Sampling rate of a text file that does not state it, default: null}
  stream: {help: "Name, id or type of the stream to take from an XDF file", default: null}
  delimiter: {help: "Between a text file's cells, if it is ambiguous: comma, semicolon, tab, bar or space", default: null}
  take_rate_hz: {help: "Which rate to take from a file with several, if not the EEG's", default: null}
  format: {help: "auto, edf (16 bits) or bdf (24 bits)", default: auto}
  split_s: {help: Seconds of signal in each file, default: null}
  anonymous: {help: Blank the patient's identity and the date, default: false}
nodes:
  eeg:
    type: file_source
    params:
      path: "${input}"
      rate_hz: "${rate_hz}"
      stream: "${stream}"
      delimiter: "${delimiter}"
      take_rate_hz: "${take_rate_hz}"
  record:
    type: edf_sink
    input: eeg
    params:
      path: recording.edf
      format: "${format}"
      split_s: "${split_s}"
      anonymous: "${anonymous}"
