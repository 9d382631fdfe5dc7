id: hpm_phase_recorder
label: HPM Phase Recorder
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_save, default: ''}
- {id: samp_rate, label: Phase Rate (Hz), dtype: real, default: '12000'}
- {id: remote, label: Drive Status Input, dtype: bool, default: 'False', hide: part}
- id: type
  label: Input Type
  dtype: enum
  options: [float, f64]
  option_labels: [Float 32, Float 64]
  hide: part

inputs:
- {label: phase, dtype: '${ type }'}
- {id: drive_status, domain: message, optional: true, hide: '${ not remote }'}

asserts:
- ${ samp_rate > 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.phase_recorder(${path}, ${samp_rate}, ${ type == 'f64' })

documentation: |-
  Records a phase as CSV rows of time_s, phase_rad and valid. The file only ever holds whole rows. An empty File records nothing; an existing one is overwritten.

  Inputs:
    phase: in radians. From a block with a Wavelength in metres it is recorded as displacement_m. A row is valid unless the latest "lock" tag is false.
    drive_status (message, if chosen): from an HPM Depth Servo in another flowgraph, so that its ramp down is marked as not valid. One in the same flowgraph needs no wire.

file_format: 1
