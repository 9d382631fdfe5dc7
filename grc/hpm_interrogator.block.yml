id: hpm_interrogator
label: HPM Interrogator
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- id: signal
  label: Devices
  dtype: enum
  options: [float, complex]
  option_labels: [Real (sound card), IQ (SDR)]
  hide: part
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: '192000'}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: '12000'}
- {id: center_freq, label: Centre (Hz), dtype: real, default: '54000', hide: "${ 'none' if signal == 'complex' else 'all' }"}
- {id: max_level, label: Max Level, dtype: real, default: '0.1'}
- {id: depth, label: Wanted Depth (rad), dtype: real, default: '2.1', hide: "${ 'none' if max_level else 'all' }"}
- {id: decimation, label: Decimation, dtype: int, default: '1', hide: "${ 'none' if decimation != 1 else 'part' }"}
- {id: raw_file, label: Raw File, dtype: file_save, default: '', hide: "${ 'none' if raw_file else 'part' }"}
- {id: reference, label: Reference Input, dtype: bool, default: 'False', category: Ports, hide: "${ 'part' if signal == 'float' else 'all' }"}
- {id: with_valid, label: Valid Output, dtype: bool, default: 'False', category: Ports, hide: part}
- {id: with_amplitude, label: Amplitude Output, dtype: bool, default: 'False', category: Ports, hide: part}
- {id: with_error, label: Error Output, dtype: bool, default: 'False', category: Ports, hide: part}
- id: type
  label: Phase Type
  category: Ports
  dtype: enum
  options: [float, f64]
  option_labels: [Float 32, Float 64]
  hide: part
- {id: start_level, label: Start Level, dtype: real, default: '0', category: Drive, hide: part}
- {id: response_time, label: Response Time (s), dtype: real, default: '0.7', category: Drive, hide: part}
- {id: drive_on, label: Drive On, dtype: bool, default: 'True', category: Drive, hide: part}
- id: waveform
  label: Waveform
  category: Drive
  dtype: string
  default: sine
  options: [sine, triangle, ramp]
  option_labels: [Sine, Triangle, Ramp]
  hide: "${ 'part' if waveform == 'sine' else 'none' }"
- {id: rise, label: Rise (share), dtype: real, default: '0.9', category: Drive, hide: "${ 'none' if waveform == 'ramp' else 'all' }"}
- {id: harmonics, label: Harmonics, dtype: raw, default: '[]', category: Drive, hide: "${ 'none' if harmonics else 'part' }"}
- {id: wavelength, label: Wavelength, dtype: real, default: '0', category: Phase, hide: "${ 'none' if wavelength else 'part' }"}
- {id: passes, label: Passes, dtype: real, default: '2', category: Phase, hide: "${ 'none' if wavelength else 'part' }"}
- {id: highpass, label: Drift High-pass (Hz), dtype: real, default: '0', category: Phase, hide: "${ 'none' if highpass else 'part' }"}
- {id: reference_phase, label: Reference Phase (rad), dtype: real, default: '0', category: Phase, hide: part}
- {id: clip_level, label: Clip Level, dtype: real, default: '0.9999', category: Phase, hide: part}
- {id: short_delay, label: Short Delay, dtype: bool, default: 'False', category: Phase, hide: "${ 'none' if short_delay else 'part' }"}
- {id: calibration, label: Saved Calibration, dtype: file_open, default: '', category: Phase, hide: "${ 'none' if calibration else 'part' }"}

inputs:
- {label: photodiode, dtype: '${ signal }'}
- {label: ref, dtype: float, hide: "${ not reference or signal == 'complex' }"}

outputs:
- {label: phase, dtype: '${ type }'}
- {label: valid, dtype: float, hide: '${ not with_valid }'}
- {label: amp, dtype: float, hide: '${ not with_amplitude }'}
- {label: error, dtype: float, hide: '${ not with_error }'}
- {label: drive, dtype: '${ signal }', hide: '${ not max_level }'}
- {id: status, domain: message, optional: true}

asserts:
- ${ 0 < mod_freq <= samp_rate / 4 }
- ${ 0 <= start_level <= max_level <= 1 }
- ${ 0.5 <= depth <= 10 }
- ${ 1 <= decimation <= 100000 }
- ${ signal == 'float' or (waveform == 'sine' and not harmonics) }
- ${ signal == 'float' or center_freq - 0.4 * samp_rate <= 1.000001 * mod_freq }
- ${ signal == 'float' or center_freq < mod_freq / 2 or 0.1 <= center_freq / mod_freq % 1 <= 0.9 }

templates:
  imports: from gnuradio import hpm
  make: |-
    hpm.interrogator(${samp_rate}, ${mod_freq}, ${max_level}, ${depth},
    % if signal == 'complex':
        center_freq=${center_freq},
    % else:
        reference=${reference}, reference_phase=${reference_phase}, clip_level=${clip_level},
        waveform=${waveform}, rise=${rise}, harmonics=${harmonics},
    % endif
        decimation=${decimation}, wavelength=${wavelength}, passes=${passes}, highpass=${highpass},
        float64=${ type == 'f64' }, calibration=${calibration}, raw_file=${raw_file},
        short_delay=${short_delay},
        start_level=${start_level}, response_time=${response_time})
    self.${id}.set_enabled(${drive_on})
    hpm.stop_gently(self, self.${id})
  callbacks:
  - set_depth(${depth})
  - set_max_level(${max_level})
  - set_enabled(${drive_on})

documentation: |-
  A whole rig's signal processing: the photodiode in, the phase and the modulator's drive out. It is HPM Auto Demod and HPM Depth Servo in a closed loop, behind HPM IQ Front End for an SDR. The command gr_hpm tune finds the settings that suit a rig.

  Inputs:
    photodiode: real samples, or IQ with the photodiode frequency Centre at 0 Hz.
    ref (with Reference Input): the drive, looped back. It settles the sign of the phase.

  Outputs:
    phase: unwrapped, in radians, at Carrier / Decimation.
    valid, amp, error (each if chosen under Ports): 1 or 0; the fringe amplitude; the rms error in radians.
    drive: never above Max Level, a share of full scale, and ramped down before the flowgraph stops. With a Max Level of 0 the block only listens.
    status (message): all that HPM Live Display shows.

  Raw File records the photodiode. With a name that ends in .sigmf-meta, gr_hpm demod reads it back with no options.

file_format: 1
