id: hpm_four_plus_one_demod
label: HPM 4+1 Demod
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: depth, label: Depth (rad), dtype: real, default: '1.8'}
- {id: channels, label: Channels, dtype: int, default: '1', hide: "${ 'none' if channels != 1 else 'part' }"}

inputs:
- {label: in, dtype: float, vlen: '${ channels }'}
- {id: depth, domain: message, optional: true}

outputs:
- {label: phase, dtype: float, vlen: '${ channels }'}
- {label: amp, dtype: float, vlen: '${ channels }', optional: true}

asserts:
- ${ 1 <= channels <= 1024 }
- ${ depth > 0 and 0.001 < depth % 3.14159265359 < 3.14059265359 }

templates:
  imports: from gnuradio import hpm
  make: hpm.four_plus_one_demod(${depth}, ${channels})
  callbacks:
  - set_depth(${depth})

documentation: |-
  One period and one sample more, which cancels the error from the phase's slope.

  Inputs:
    in: four unfiltered samples for each carrier period, the first at theta = 0. From a sound card or an SDR, put HPM Carrier Sync in front.
    depth (message): a new depth. A "depth" stream tag does the same from its own period on.

  Outputs, one for each period:
    phase: wrapped, in radians. Output k is from samples 4k to 4k+4, and describes the instant 4k+2.
    amp: the fringe amplitude Um.

  The depth must not be a multiple of pi; 1.8 to 2.1 rad is best.

  With several Channels, the streams are vectors.

file_format: 1
