id: hpm_error_sink
label: HPM Error Sink
category: '[Harmonic Phase Modulation]/Simulation'
flags: [python]

parameters:
- id: algorithm
  label: Algorithm
  dtype: raw
  default: "'4+1'"
  options: ["'4+1'", "'ols4'", "'auto'"]
  option_labels: [4+1, OLS-4, Auto Demod]
- {id: depth, label: Depth (rad), dtype: real, default: '1.8', hide: "${ 'none' if algorithm in ('4+1', 'ols4') else 'all' }"}
- {id: samples_per_period, label: Samples per Period, dtype: int, default: '16', hide: "${ 'none' if algorithm == 'auto' else 'all' }"}
- {id: report_every, label: Message Every (periods), dtype: int, default: '10000', hide: part}
- {id: report, label: Print Report, dtype: bool, default: 'True', hide: part}
- {id: label, label: Label, dtype: string, default: '', hide: part}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: '0', hide: part}
- {id: plot, label: Save Plot As, dtype: file_save, default: '', hide: part}

inputs:
- {label: demod, dtype: float}
- {label: truth, dtype: float}

outputs:
- {label: error, dtype: float, optional: true}
- {label: theory, dtype: float, optional: true}
- {id: stats, domain: message, optional: true}

asserts:
- ${ depth > 0 and 0.001 < depth % 3.14159265359 < 3.14059265359 }
- ${ report_every >= 0 }
- ${ mod_freq >= 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.error_sink(${algorithm}, ${depth}, ${report_every}, ${report}, ${label}, ${mod_freq}, ${plot}, ${samples_per_period})
  callbacks:
  - set_algorithm(${algorithm}, ${depth})

documentation: |-
  Measures a demodulator's error, beside the error that theory predicts, and prints both when the flowgraph stops.

  Inputs:
    demod: the demodulated phase, wrapped or not, one sample for each period.
    truth: the true phase at the full sample rate. The block aligns it with each window's centre.

  Outputs, all optional:
    error, theory: the measured and the predicted error of each period, in radians.
    stats (message): a dictionary of peak, rms, mean, predicted_peak and predicted_rms in radians, and count, skipped and slips. It also has the label, and deviation: the rms about the mean since the last message, which HPM Live Display plots.

  Algorithm is 4+1, OLS-4, Auto Demod or the ID of an HPM Algorithm Design. The report also gives THD, SINAD and SFDR, and with Carrier (0 is unknown) the noise density.

file_format: 1
