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

inputs:
- {id: depth, domain: message, optional: true}

outputs:
- {label: drive, dtype: float}

asserts:
- ${ 0 < mod_freq < samp_rate / 2 }
- ${ depth >= 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.modulation_source(${samp_rate}, ${mod_freq}, ${depth}, ${start_phase}, ${tag_depth})
  callbacks:
  - set_samp_rate(${samp_rate})
  - set_mod_freq(${mod_freq})
  - set_depth(${depth})
  - set_start_phase(${start_phase})

documentation: |-
  The drive for a phase modulator: Depth * sin(2 pi Carrier t + Start Phase). It does not drift, and the carrier runs on unbroken when the depth or the frequency changes.

  Input:
    depth (message): a new depth, as a number, a pair or a dictionary.

  Output:
    drive: the modulation in radians. Into a converter, Depth is its amplitude as a share of full scale.

  Tag Depth marks the first sample at each depth, so that a demodulator further on changes on the same period.

file_format: 1
