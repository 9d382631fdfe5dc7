id: hpm_pulse_source
label: HPM Pulse Source
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 2e6}
- {id: pulse_rate, label: Pulse Rate (Hz), dtype: real, default: 20e3}
- {id: pulse_width, label: Pulse Width (s), dtype: real, default: 6e-6}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: '1250'}
- {id: depth, label: Depth (rad), dtype: real, default: '2.1'}
- {id: level, label: Pulse Level, dtype: real, default: '1', hide: "${ 'none' if level != 1 else 'part' }"}

outputs:
- {label: pulses, dtype: float}
- {label: drive, dtype: float, optional: true}

asserts:
- ${ 0 < 3 * mod_freq <= pulse_rate <= samp_rate / 2 }
- ${ 0.5 <= pulse_width * samp_rate and pulse_width * pulse_rate <= 0.9 }
- ${ depth >= 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.pulse_source(${samp_rate}, ${pulse_rate}, ${pulse_width}, ${mod_freq}, ${depth}, ${level})
  callbacks:
  - set_depth(${depth})
  - set_level(${level})

documentation: |-
  The pulse train and the carrier of a pulsed array, on one clock, for a device with two outputs.

  Outputs:
    pulses: Pulse Level for Pulse Width in each frame, and 0 between. For the light's switch.
    drive (optional): Depth * sin(2 pi Carrier t), for the phase modulator. Into a converter, Depth is its amplitude as a share of full scale.

  A carrier of a 16th of the pulse rate suits HPM Auto Demod best. Leave a dark gap of three returns' spacing or more in each frame.

file_format: 1
