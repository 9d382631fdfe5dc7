id: hpm_auto_demod
label: HPM Auto Demod
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: '192000'}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: '12000'}
- {id: decimation, label: Decimation, dtype: int, default: '1', hide: "${ 'none' if decimation != 1 else 'part' }"}
- {id: wavelength, label: Wavelength, dtype: real, default: '0', hide: "${ 'none' if wavelength else 'part' }"}
- {id: passes, label: Passes, dtype: real, default: '2', hide: "${ 'none' if wavelength else 'part' }"}
- {id: highpass, label: Drift High-pass (Hz), dtype: real, default: '0', hide: "${ 'none' if highpass else 'part' }"}
- id: type
  label: Output Type
  dtype: enum
  options: [float, f64]
  option_labels: [Float 32, Float 64]
  hide: part
- {id: reference_phase, label: Reference Phase (rad), dtype: real, default: '0', category: Calibration, hide: part}
- {id: clip_level, label: Clip Level, dtype: real, default: '0', category: Calibration, hide: part}
- {id: report_interval, label: Status Every (s), dtype: real, default: '0.05', category: Calibration, hide: part}
- {id: calibration, label: Saved Calibration, dtype: file_open, default: '', category: Calibration, hide: "${ 'none' if calibration else 'part' }"}
- {id: frozen, label: Frozen, dtype: bool, default: 'False', category: Calibration, hide: "${ 'none' if frozen else 'part' }"}
- {id: channels, label: Channels, dtype: int, default: '1', hide: "${ 'none' if channels != 1 else 'part' }"}
- {id: threads, label: Threads, dtype: int, default: '0', hide: "${ 'part' if channels != 1 else 'all' }"}
- {id: short_delay, label: Short Delay, dtype: bool, default: 'False', hide: "${ 'none' if short_delay else 'part' }"}

inputs:
- {label: in, dtype: float, vlen: '${ channels }'}
- {label: ref, dtype: float, optional: true}
- {id: freeze, domain: message, optional: true}

outputs:
- {label: phase, dtype: '${ type }', vlen: '${ channels }'}
- {label: valid, dtype: float, vlen: '${ channels }', optional: true}
- {label: amp, dtype: float, vlen: '${ channels }', optional: true}
- {label: error, dtype: float, vlen: '${ channels }', optional: true}
- {id: status, domain: message, optional: true}
- {id: scope, domain: message, optional: true, hide: '${ channels != 1 }'}

asserts:
- ${ 1 <= channels <= 1024 }
- ${ 0 <= threads <= 1024 }
- ${ mod_freq > 0 and (5 <= samp_rate / mod_freq <= 100000 or round(samp_rate / mod_freq, 12) in (3, 4)) }
- ${ 1 <= decimation <= 100000 }
- ${ wavelength >= 0 and passes > 0 }
- ${ 0 <= highpass <= mod_freq / 4 }
- ${ clip_level >= 0 }
- ${ report_interval > 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.auto_demod(${samp_rate}, ${mod_freq}, ${decimation}, ${wavelength}, ${passes}, ${highpass}, ${ type == 'f64' }, ${reference_phase}, ${clip_level}, ${report_interval}, ${calibration}, ${frozen}, ${channels}, ${threads}, ${short_delay})
  callbacks:
  - set_frozen(${frozen})

documentation: |-
  The sensor's phase from the photodiode, told only the carrier frequency to within 5%. It finds and follows the carrier and the depth, corrects the drive, the fringes, laser power modulation and the frequency response, and rejects interference.

  Inputs:
    in: the photodiode, best at 16 or more samples a period. The ratio need not be whole; with no anti-alias filter 4 will do.
    ref (optional): the modulator's drive. Without it the sign of the phase is steady but unknown.
    freeze (message): true holds the calibration, false lets it follow again.

  Outputs, at Carrier / Decimation:
    phase: unwrapped, in radians. With a Wavelength it is a displacement in the same unit, for light that crosses it Passes times. Tags "lock" and "fault" mark where and why it is not valid.
    valid (optional): 1 or 0.
    amp (optional, with valid): the fringe amplitude Um.
    error (optional, with amp): the rms error of each output in radians; pi where it is not valid.
    status (message): a dictionary of state, lock, depth, theta, carrier_offset, amplitude, snr, phase_error, power_modulation, bandwidth, unconfirmed, mended_samples, sign_guesses, carrier_level, time and backlog.
    scope (message): the raw waveform and Lissajous figure, for HPM Live Display.

  The output is late by at most 134 carrier periods, or by 10 with Short Delay, which is less exact while the equipment drifts. While the block searches for a lock it keeps taking its input, for up to 10 s, and then catches up.

  Float 32 rounds a phase of 1e6 rad by 0.03 rad, which counts in the error. On long runs with drift, take Float 64 or set a Drift High-pass.

  With several Channels on one carrier, "in" and the outputs are vectors, and the signs agree. Put {channel} in the name of a Saved Calibration. Threads of 0 uses every core.

file_format: 1
