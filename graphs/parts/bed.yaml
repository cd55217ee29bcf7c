# One patient of a ward: recorder, absence detector and prompt. See docs/ward.md.
version: 1
vars:
  patient: {help: "The patient's number or name, which also names the file"}
  language: {help: "Language of the prompt: en or ru", default: en}
  device: {help: The bed's sound device, default: null}
  record: {help: Whether the signal is saved, default: true}
inputs: [eeg]
outputs: {events: detect, prompts: prompt}
nodes:
  detect: {graph: absence.yaml, input: eeg, tags: {patient: "${patient}"}}
  prompt:
    type: audio_trigger
    input: detect
    params: {language: "${language}", device: "${device}"}
  record:
    type: edf_sink
    enabled: "${record}"
    tags: {patient: "${patient}"}
    input: {in: eeg, events: [detect, prompt]}
    params: {path: "patient-${patient}.edf"}
