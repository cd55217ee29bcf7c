# Stands in for an amplifier: a simulated patient with an absence after 15 s, and more at random.
version: 1
outputs: {signal: amplifier}
nodes:
  amplifier:
    type: simulated_amplifier
    params: {absences_at_s: [15], absences_per_hour: 40, blinks_per_hour: 600}
