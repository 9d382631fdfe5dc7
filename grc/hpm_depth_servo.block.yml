id: hpm_depth_servo
label: HPM Depth Servo
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- id: type
  label: Output Type
  dtype: enum
  options: [float, complex]
  option_labels: [Real Drive, IQ Envelope]
  hide: part
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: '192000'}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: '12000'}
- {id: depth, label: Wanted Depth (rad), dtype: real, default: '2.1'}
- {id: max_level, label: Max Level, dtype: real, default: '0.1'}
- {id: start_level, label: Start Level, dtype: real, default: '0', hide: part}
- {id: response_time, label: Response Time (s), dtype: real, default: '0.7', hide: part}
- {id: drive_on, label: Drive On, dtype: bool, default: 'True', hide: part}
- id: waveform
  label: Waveform
  dtype: string
  default: sine
  options: [sine, triangle, ramp]
  option_labels: [Sine, Triangle, Ramp]
  hide: "${ 'part' if waveform == 'sine' else 'none' }"
- {id: rise, label: Rise (share), dtype: real, default: '0.9', hide: "${ 'none' if waveform == 'ramp' else 'all' }"}
- {id: harmonics, label: Harmonics, dtype: raw, default: '[]', hide: "${ 'none' if harmonics else 'part' }"}

inputs:
- {id: status, domain: message}

outputs:
- {label: drive, dtype: '${ type }'}
- {id: drive_status, domain: message, optional: true}

asserts:
- ${ 0 < mod_freq < samp_rate / 2 }
- ${ 0.5 <= depth <= 10 }
- ${ 0 < max_level <= 1 }
- ${ 0 <= start_level <= max_level }
- ${ response_time > 0 }
- ${ 0.01 <= rise <= 0.99 }
- ${ all(len(harmonic) == 3 and 2 <= harmonic[0] <= 256 and abs(harmonic[1]) <= 1 for harmonic in harmonics) }
- ${ max(harmonic[0] for harmonic in [[1], *harmonics]) * mod_freq < samp_rate / 2 }
- ${ type == 'float' or (waveform == 'sine' and not harmonics) }

templates:
  imports: from gnuradio import hpm
  make: |-
    hpm.depth_servo(${samp_rate}, ${mod_freq}, ${depth}, ${max_level}, ${start_level}, ${response_time}, ${ type == 'complex' }, ${waveform}, ${rise}, ${harmonics})
    self.${id}.set_enabled(${drive_on})
    hpm.stop_gently(self, self.${id})
  callbacks:
  - set_depth(${depth})
  - set_max_level(${max_level})
  - set_enabled(${drive_on})

documentation: |-
  The modulator's drive, with its level steered to the wanted depth. It starts from zero, only ever ramps, never exceeds Max Level, holds still when the lock is lost, and ramps down before the flowgraph stops.

  Input:
    status (message): from HPM Auto Demod or HPM Carrier Sync.

  Outputs:
    drive: the waveform at the carrier, or a sine's IQ envelope for a transmitter that is tuned to the carrier. Levels are shares of full scale.
    drive_status (message): its state, advice, level and the loop's delay, for HPM Live Display and HPM Phase Recorder.

  Set Max Level to the most that the modulator takes. Until the first lock the level rises from Start Level (0 is a quarter of Max Level) towards it, and stops where more drive does not help. After each step it waits for the loop's delay, which it measures, and at least the Response Time.

  Waveform, Rise and Harmonics are those of HPM Modulation Source. The drive never aliases, and the level is its peak. An IQ envelope can only be a pure sine's.

file_format: 1
