# One patient of a ward: recorder, absence detector and prompt. See docs/ward.md.
version: 1
vars:
  patient: {help: "The patient's number, which names the file"}
  language: {help: "Language of the prompt: en or ru", default: en}
  device: {help: The bed's sound device, default: null}
inputs: [eeg]
outputs: {events: detect, prompts: prompt}
nodes:
  detect: {graph: absence.yaml, input: eeg}
  prompt:
    type: audio_trigger
    input: detect
    params: {language: "${language}", device: "${device}"}
  # Left unconnected, `events` would also take the shared file's annotations, which can be about
  # any patient.
  record:
    type: edf_sink
    input: {in: eeg, events: [detect, prompt]}
    params: {path: "patient-${patient}.edf"}
