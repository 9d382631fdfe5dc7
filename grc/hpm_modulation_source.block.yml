id: hpm_modulation_source
label: HPM Modulation Source
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: '100000'}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: '25000'}
- {id: depth, label: Depth (rad), dtype: real, default: '1.8'}
- {id: start_phase, label: Start Phase (rad), dtype: real, default: '0', hide: "${ 'none' if start_phase else 'part' }"}
- {id: tag_depth, label: Tag Depth, dtype: bool, default: 'False', hide: part}
- id: waveform
  label: Waveform
  dtype: string
  default: sine
  options: [sine, triangle, ramp]
  option_labels: [Sine, Triangle, Ramp]
  hide: "${ 'part' if waveform == 'sine' else 'none' }"
- {id: rise, label: Rise (share), dtype: real, default: '0.9', hide: "${ 'none' if waveform == 'ramp' else 'all' }"}
- {id: harmonics, label: Harmonics, dtype: raw, default: '[]', hide: "${ 'none' if harmonics else 'part' }"}
- {id: band_limited, label: Band-Limited, dtype: bool, default: 'True', hide: part}

inputs:
- {id: depth, domain: message, optional: true}

outputs:
- {label: drive, dtype: float}

asserts:
- ${ 0 < mod_freq < samp_rate / 2 }
- ${ depth >= 0 }
- ${ 0.01 <= rise <= 0.99 }
- ${ all(len(harmonic) == 3 and 2 <= harmonic[0] <= 256 and abs(harmonic[1]) <= 1 for harmonic in harmonics) }
- ${ not band_limited or max(harmonic[0] for harmonic in [[1], *harmonics]) * mod_freq < samp_rate / 2 }

templates:
  imports: from gnuradio import hpm
  make: hpm.modulation_source(${samp_rate}, ${mod_freq}, ${depth}, ${start_phase}, ${tag_depth}, ${waveform}, ${rise}, ${harmonics}, ${band_limited})
  callbacks:
  - set_samp_rate(${samp_rate})
  - set_mod_freq(${mod_freq})
  - set_depth(${depth})
  - set_start_phase(${start_phase})
  - set_waveform(${waveform})
  - set_rise(${rise})
  - set_harmonics(${harmonics})

documentation: |-
  The drive for a phase modulator: Depth * sin(2 pi Carrier t + Start Phase). It does not drift, and the carrier runs on unbroken when the depth or the frequency changes.

  Input:
    depth (message): a new depth, as a number, a pair or a dictionary.

  Output:
    drive: the modulation in radians. Into a converter, Depth is its amplitude as a share of full scale.

  Tag Depth marks the first sample at each depth, so that a demodulator further on changes on the same period.

  Waveform may also be a triangle, or a ramp that rises for the share Rise of each period. Each has peak Depth and a fundamental in phase with the sine. Harmonics is a list of (order, level, phase), such as [(2, 0.04, 0)]; each adds Depth * level * sin(order x + phase).

  Band-Limited keeps the drive from aliasing, as a converter needs. Turn it off for the exact point samples of a simulation that has no HPM Converter.

file_format: 1
