id: hpm_converter
label: HPM Converter Model
category: '[Harmonic Phase Modulation]/Simulation'
flags: [python]

parameters:
- {id: samp_rate, label: Output Rate (Hz), dtype: real, default: '192000'}
- {id: oversampling, label: Oversampling, dtype: int, default: '8'}
- {id: anti_alias, label: Anti-alias Filter, dtype: bool, default: 'True'}
- {id: bandwidth, label: Photodiode Bandwidth (Hz), dtype: real, default: '0', hide: "${ 'none' if bandwidth else 'part' }"}
- {id: ac_coupling, label: AC Coupling (Hz), dtype: real, default: '5'}
- {id: noise, label: Noise (rms), dtype: real, default: '0', hide: "${ 'none' if noise else 'part' }"}
- {id: bits, label: Bits, dtype: int, default: '24'}
- {id: seed, label: Noise Seed, dtype: int, default: '0', hide: part}

inputs:
- {label: light, dtype: float}

outputs:
- {label: samples, dtype: float}

asserts:
- ${ 1 <= oversampling <= 256 }
- ${ 0 <= bandwidth < samp_rate * oversampling / 2 }
- ${ 0 <= ac_coupling < samp_rate / 2 }
- ${ noise >= 0 }
- ${ bits == 0 or 2 <= bits <= 24 }

templates:
  imports: from gnuradio import hpm
  make: hpm.converter(${samp_rate}, ${oversampling}, ${anti_alias}, ${bandwidth}, ${ac_coupling}, ${noise}, ${bits}, ${seed})

documentation: |-
  A simulated photodiode and analogue-to-digital converter, to try equipment before buying it. A 0 leaves a stage out.

  Input:
    light: at Oversampling times the Output Rate. Full scale is +-1.

  Output:
    samples: after the photodiode's low-pass, an anti-alias filter that adds no delay, AC coupling, noise, clipping and rounding.

file_format: 1
