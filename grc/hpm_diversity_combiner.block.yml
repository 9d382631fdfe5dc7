id: hpm_diversity_combiner
label: HPM Diversity Combiner
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Row Rate (Hz), dtype: real, default: 12e3}
- {id: branches, label: Branches, dtype: int, default: '3'}
- {id: float64, label: Phase Type, dtype: enum, default: 'False', options: ['False', 'True'], option_labels: [Float, Double], hide: part}

inputs:
- {label: phase, dtype: "${ 'f64' if float64 == 'True' else 'float' }", vlen: '${ branches }'}
- {label: valid, dtype: float, vlen: '${ branches }'}
- {label: amp, dtype: float, vlen: '${ branches }'}
- {label: error, dtype: float, vlen: '${ branches }'}

outputs:
- {label: phase, dtype: "${ 'f64' if float64 == 'True' else 'float' }", vlen: '${ 1 }'}
- {label: valid, dtype: float, vlen: '${ 1 }', optional: true}
- {label: amp, dtype: float, vlen: '${ 1 }', optional: true}
- {label: error, dtype: float, vlen: '${ 1 }', optional: true}

asserts:
- ${ samp_rate > 0 }
- ${ 2 <= branches <= 1024 }

templates:
  imports: from gnuradio import hpm
  make: hpm.diversity_combiner(${samp_rate}, ${branches}, ${float64})

documentation: |-
  Makes one phase from the branches of a polarisation-diversity receiver. It weights each branch by its error, and stays valid while any branch has fringes.

  Connect the four outputs of an HPM Auto Demod whose Channels is Branches, and which has no Wavelength. Row Rate is that block's output rate.

  The output has lock tags, which HPM Phase Recorder obeys.

file_format: 1
