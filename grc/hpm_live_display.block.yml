id: hpm_live_display
label: HPM Live Display
category: '[Harmonic Phase Modulation]'
flags: [python, need_qt_gui]

parameters:
- {id: samp_rate, label: Phase Rate (Hz), dtype: real, default: '12000'}
- {id: points, label: Points, dtype: int, default: '1024', hide: part}
- {id: amplitude, label: Amplitude Input, dtype: bool, default: 'True', hide: part}
- id: type
  label: Input Type
  dtype: enum
  options: [float, f64]
  option_labels: [Float 32, Float 64]
  hide: part
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {label: phase, dtype: '${ type }'}
- {label: amp, dtype: float, hide: '${ not amplitude }'}
- {id: status, domain: message}

asserts:
- ${ samp_rate > 0 }
- ${ 64 <= points <= 8192 }

templates:
  imports: from gnuradio import hpm
  make: |-
    hpm.live_display(${samp_rate}, ${points}, amplitude=${amplitude}, float64=${ type == 'f64' })
    ${ gui_hint() % 'self.{}.widget'.format(id) }

documentation: |-
  Shows a sensor's phase, its spectrum and its error, the photodiode's signal with its headroom, the measured Lissajous figure, and the state of the lock and the drive.

  Inputs:
    phase: unwrapped, in radians; or a displacement, from a block with a Wavelength.
    amp (with Amplitude Input): only for a figure that is rebuilt from the phase, where no scope is connected.
    status (message): from HPM Interrogator; or the ports status and scope of HPM Auto Demod or HPM Carrier Sync, and drive_status of HPM Depth Servo. The stats of an HPM Error Sink add its true error.

file_format: 1
