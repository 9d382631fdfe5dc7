id: hpm_reference_canceller
label: HPM Reference Canceller
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Row Rate (Hz), dtype: real, default: 12e3}
- {id: channels, label: Channels, dtype: int, default: '2'}
- {id: reference, label: Reference, dtype: int, default: '1'}
- {id: float64, label: Phase Type, dtype: enum, default: 'False', options: ['False', 'True'], option_labels: [Float, Double], hide: part}

inputs:
- {label: phase, dtype: "${ 'f64' if float64 == 'True' else 'float' }", vlen: '${ channels }'}
- {label: valid, dtype: float, vlen: '${ channels }'}
- {label: amp, dtype: float, vlen: '${ channels }'}
- {label: error, dtype: float, vlen: '${ channels }'}

outputs:
- {label: phase, dtype: "${ 'f64' if float64 == 'True' else 'float' }", vlen: '${ max(channels - 1, 1) }'}
- {label: valid, dtype: float, vlen: '${ max(channels - 1, 1) }', optional: true}
- {label: amp, dtype: float, vlen: '${ max(channels - 1, 1) }', optional: true}
- {label: error, dtype: float, vlen: '${ max(channels - 1, 1) }', optional: true}

asserts:
- ${ samp_rate > 0 }
- ${ 2 <= channels <= 1024 and 0 <= reference < channels }

templates:
  imports: from gnuradio import hpm
  make: hpm.reference_canceller(${samp_rate}, ${channels}, ${reference}, ${float64})

documentation: |-
  Takes what a reference interferometer hears, such as the laser's noise, out of the sensors' phases. It finds the gain, the sign and the delay by frequency, and subtracts nothing where they share nothing.

  Connect the four outputs of an HPM Auto Demod. Channels counts the reference too, and Reference is its number, from 0. The outputs are the other channels.

  The filter is a quarter to half a second long, within 256 to 8192 rows. The first output comes after 4.5 filter lengths, and later ones are up to 1.5 lengths behind.

file_format: 1
