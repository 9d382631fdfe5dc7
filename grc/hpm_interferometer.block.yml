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
- {id: repeated_echo, label: Repeated Echo (below 1), dtype: real, default: '0', category: Flaws, hide: "${ 'none' if repeated_echo else 'part' }"}
- {id: repeated_echo_phase, label: Repeated Echo Phase (rad), dtype: real, default: '0', category: Flaws, hide: "${ 'none' if repeated_echo else 'part' }"}
- {id: feedback, label: Feedback C (below 1), dtype: real, default: '0', category: Flaws, hide: "${ 'none' if feedback else 'part' }"}
- {id: alpha, label: Linewidth Factor Alpha, dtype: real, default: '4', category: Flaws, hide: "${ 'none' if feedback else 'part' }"}
- {id: compression_square, label: Compression Square, dtype: real, default: '0', category: Flaws, hide: "${ 'none' if compression_square else 'part' }"}
- {id: compression_cube, label: Compression Cube, dtype: real, default: '0', category: Flaws, hide: "${ 'none' if compression_cube else 'part' }"}
- {id: power_curvature, label: Power Curvature, dtype: real, default: '0', category: Flaws, hide: "${ 'none' if power_curvature else 'part' }"}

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
- ${ 0 <= repeated_echo < 1 }
- ${ 0 <= feedback < 1 }

templates:
  imports: from gnuradio import hpm
  make: hpm.interferometer(${offset}, ${amplitude}, ${noise}, ${seed}, ${power_modulation}, ${fade_depth}, ${fade_period}, ${echo}, ${repeated_echo}, ${repeated_echo_phase}, ${feedback}, ${alpha}, ${compression_square}, ${compression_cube}, ${power_curvature})
  callbacks:
  - set_offset(${offset})
  - set_amplitude(${amplitude})
  - set_noise(${noise})
  - set_power_modulation(${power_modulation})
  - set_fade_depth(${fade_depth})
  - set_fade_period(${fade_period})
  - set_echo(${echo})
  - set_repeated_echo(${repeated_echo})
  - set_repeated_echo_phase(${repeated_echo_phase})
  - set_feedback(${feedback})
  - set_alpha(${alpha})
  - set_compression_square(${compression_square})
  - set_compression_cube(${compression_cube})
  - set_power_curvature(${power_curvature})

documentation: |-
  A simulated sensor and photodiode: U0 + Um cos(phase + drive). Its flaws are all off by default.

  Inputs:
    phase: what the sensor measures, in radians.
    drive: the modulation, in radians.
    power (with Power Input): what modulates the laser's power. Without it, the drive does.

  Output:
    light: the photodiode's signal.

  Power Modulation multiplies the light by 1 + Power Modulation * power + Power Curvature * power^2. Fade Depth is the share of Um that is lost once in each Fade Period. Echo adds a second round trip, Echo * Um * sin(2 (phase + drive)).

  Repeated Echo is each further round trip over the one before, as in an etalon, and each adds Repeated Echo Phase. Feedback is Acket's C for a self-mixing laser whose linewidth enhancement factor is Alpha. With v = (light - U0) / Um, the detector takes Compression Square * v^2 + Compression Cube * v^3 from v.

file_format: 1
