id: hpm_phase_unwrap
label: HPM Phase Unwrap
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- id: type
  label: Output Type
  dtype: enum
  options: [float, f64]
  option_labels: [Float 32, Float 64]
  hide: part
- {id: highpass, label: Drift High-pass (Hz), dtype: real, default: '0'}
- {id: samp_rate, label: Carrier (Hz), dtype: real, default: '25000', hide: "${ 'none' if highpass else 'part' }"}
- {id: channels, label: Channels, dtype: int, default: '1', hide: "${ 'none' if channels != 1 else 'part' }"}

inputs:
- {label: in, dtype: float, vlen: '${ channels }'}

outputs:
- {label: out, dtype: '${ type }', vlen: '${ channels }'}

asserts:
- ${ 1 <= channels <= 1024 }
- ${ samp_rate > 0 }
- ${ 0 <= highpass <= samp_rate / 4 }

templates:
  imports: from gnuradio import hpm
  make: hpm.phase_unwrap(${ type == 'f64' }, ${highpass}, ${samp_rate}, ${channels})
  callbacks:
  - set_highpass(${highpass})

documentation: |-
  Unwraps a phase. It counts whole turns as an integer, so no error builds up.

  Input:
    in: a wrapped phase in radians, which moves by less than pi in a sample. Its rate is the carrier frequency.

  Output:
    out: the continuous phase. NaN passes through and leaves the count as it was.

  Float 32 is only good to 0.001 rad once the phase reaches 10000 rad. On long runs take Float 64, or set a Drift High-pass (0 is none).

  With several Channels, the streams are vectors.

file_format: 1
