version: 1
help: Plays a short sound after the trough of each large slow wave, as the wave rises.
vars:
  input: {help: Recording to read}
  channel: {help: "A frontal or central channel, such as Fz or F3-M2"}
  trough_uv: {help: How deep a trough must be, default: -40}
  delay_s: {help: From the trough to the sound, default: 0.4}
nodes:
  eeg: {type: file_source, params: {path: "${input}"}}
  channel: {type: montage, input: eeg, params: {channels: "${channel}"}}
  microvolts: {type: expression, input: channel, params: {formula: value, convert_to: uV}}
  # A gentle filter, since a steep one would shift the wave's phase.
  slow: {type: bandpass, input: microvolts, params: {low_hz: 0.25, high_hz: 4, order: 2}}
  troughs:
    type: peaks
    input: slow
    params: {below: "${trough_uv}", at: peak, refractory_s: 2.5, kind: trough}
  cue: {type: select_events, input: troughs, params: {rename: cue, delay_s: "${delay_s}"}}
  sound:
    type: audio_trigger
    input: cue
    params: {clips: [noise.wav], refractory_s: 0, max_age_s: 0.1}
