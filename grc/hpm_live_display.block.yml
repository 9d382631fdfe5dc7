id: hpm_live_display
label: HPM Live Display
category: '[Harmonic Phase Modulation]'
flags: [python, need_qt_gui]

parameters:
- {id: samp_rate, label: Phase Rate (Hz), dtype: real, default: '12000'}
- {id: points, label: Points, dtype: int, default: '1024', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {label: phase, dtype: float}
- {label: amp, dtype: float}
- {id: status, domain: message}

asserts:
- ${ samp_rate > 0 }
- ${ 64 <= points <= 8192 }

templates:
  imports: from gnuradio import hpm
  make: |-
    hpm.live_display(${samp_rate}, ${points})
    ${ gui_hint() % 'self.{}.widget'.format(id) }

documentation: |-
  Shows a sensor's phase, its spectrum, the Lissajous figure, the depth and the lock state.

  Inputs:
    phase: unwrapped, in radians.
    amp: the fringe amplitude. The figure is a circle of radius 1 when all is well.
    status (message): from HPM Auto Demod or HPM Carrier Sync.

file_format: 1
