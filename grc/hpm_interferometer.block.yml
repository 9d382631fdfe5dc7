id: hpm_interferometer
label: HPM Interferometer
category: '[Harmonic Phase Modulation]/Simulation'
flags: [python]

parameters:
- {id: offset, label: Offset U0, dtype: real, default: '1.0'}
- {id: amplitude, label: Amplitude Um, dtype: real, default: '1.0'}
- {id: noise, label: Noise (rms), dtype: real, default: '0', category: Flaws, hide: "${ 'none' if noise else 'part' }"}
- {id: seed, label: Noise Seed, dtype: int, default: '0', category: Flaws, hide: part}
- {id: power_modulation, label: Power Modulation (per unit), dtype: real, default: '0', category: Flaws, hide: "${ 'none' if power_modulation else 'part' }"}
- {id: power_input, label: Power Input, dtype: bool, default: 'False', category: Flaws, hide: part}
- {id: fade_depth, label: Fade Depth (0 to 1), dtype: real, default: '0', category: Flaws, hide: "${ 'none' if fade_depth else 'part' }"}
- {id: fade_period, label: Fade Period (samples), dtype: real, default: '100000', category: Flaws, hide: part}
- {id: echo, label: Echo (share of Um), dtype: real, default: '0', category: Flaws, hide: "${ 'none' if echo else 'part' }"}

inputs:
- {label: phase, dtype: float}
- {label: drive, dtype: float}
- {label: power, dtype: float, hide: '${ not power_input }'}

outputs:
- {label: light, dtype: float}

asserts:
- ${ noise >= 0 }
- ${ seed >= 0 }
- ${ 0 <= fade_depth <= 1 }
- ${ fade_period >= 1 }

templates:
  imports: from gnuradio import hpm
  make: hpm.interferometer(${offset}, ${amplitude}, ${noise}, ${seed}, ${power_modulation}, ${fade_depth}, ${fade_period}, ${echo})
  callbacks:
  - set_offset(${offset})
  - set_amplitude(${amplitude})
  - set_noise(${noise})
  - set_power_modulation(${power_modulation})
  - set_fade_depth(${fade_depth})
  - set_fade_period(${fade_period})
  - set_echo(${echo})

documentation: |-
  A simulated sensor and photodiode: U0 + Um cos(phase + drive). Its flaws are all off by default.

  Inputs:
    phase: what the sensor measures, in radians.
    drive: the modulation, in radians.
    power (with Power Input): what modulates the laser's power. Without it, the drive does.

  Output:
    light: the photodiode's signal.

  Power Modulation multiplies the light by 1 + Power Modulation * power. Fade Depth is the share of Um that is lost once in each Fade Period. Echo adds a second round trip, Echo * Um * sin(2 (phase + drive)).

file_format: 1
