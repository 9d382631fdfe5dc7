id: hpm_multi_carrier_demod
label: HPM Multi-Carrier Demod
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: '192000'}
- {id: mod_freqs, label: Carriers (Hz), dtype: real_vector, default: '[9000, 10000, 11000]'}
- {id: decimation, label: Decimation, dtype: int, default: '1', hide: "${ 'none' if decimation != 1 else 'part' }"}
- {id: highpass, label: Drift High-pass (Hz), dtype: real, default: '0', hide: "${ 'none' if highpass else 'part' }"}
- id: type
  label: Output Type
  dtype: enum
  options: [float, f64]
  option_labels: [Float 32, Float 64]
  hide: part
- {id: threads, label: Threads, dtype: int, default: '0', hide: part}

inputs:
- {label: in, dtype: float}

outputs:
- {label: phase, dtype: '${ type }', vlen: '${ len(mod_freqs) }'}
- {label: valid, dtype: float, vlen: '${ len(mod_freqs) }', optional: true}
- {label: amp, dtype: float, vlen: '${ len(mod_freqs) }', optional: true}
- {label: error, dtype: float, vlen: '${ len(mod_freqs) }', optional: true}

asserts:
- ${ 2 <= len(mod_freqs) <= 64 }
- ${ 0 < min(mod_freqs) and max(mod_freqs) < samp_rate / 4 }
- ${ 1 <= decimation <= 100000 }
- ${ highpass >= 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.multi_carrier_demod(${samp_rate}, ${mod_freqs}, ${decimation}, ${highpass}, ${ type == 'f64' }, ${threads})

documentation: |-
  The phases of several sensors on one photodiode, each with a laser and a carrier of its own. Each of the Carriers must be right to 5%. "gr_hpm design --sensors" proposes a set.

  Input:
    in: the photodiode.

  Outputs, at the first carrier / Decimation. Each is a vector in the order of the Carriers:
    phase: unwrapped, in radians. Each sign is steady but unknown.
    valid (optional): 1 or 0.
    amp (optional, with valid): the fringe amplitude Um.
    error (optional, with amp): the rms error in radians, which counts what leaks from other sensors; pi where it is not valid.

  Each sensor has a bandwidth of about a third of the distance between the closest harmonics. For carriers 1 kHz apart that is 325 Hz, and the output is up to 0.4 s late. If the carriers cannot be found or separated, the block logs why and gives no output until they can.

file_format: 1
