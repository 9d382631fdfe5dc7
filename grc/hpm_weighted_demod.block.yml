id: hpm_weighted_demod
label: HPM Weighted Demod
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: a, label: Sine Weights a, dtype: real_vector, default: hpm.design.four_plus_one(1.8).a}
- {id: b, label: Cosine Weights b, dtype: real_vector, default: hpm.design.four_plus_one(1.8).b}
- {id: samples_per_period, label: Samples per Period, dtype: int, default: '4'}

inputs:
- {label: in, dtype: float}

outputs:
- {label: phase, dtype: float}
- {label: amp, dtype: float, optional: true}

asserts:
- ${ len(a) == len(b) > 0 }
- ${ 1 <= samples_per_period <= 100000 }

templates:
  imports: from gnuradio import hpm
  make: hpm.weighted_demod(${a}, ${b}, ${samples_per_period})
  callbacks:
  - set_weights(${a}, ${b})

documentation: |-
  Any algorithm of the form atan2(sum of a * in, sum of b * in), over a window of Q weights, once every N samples.

  Input:
    in: N samples for each carrier period, at the start phase that the weights are made for.

  Outputs, one for each period:
    phase: wrapped, in radians. Output k is from samples Nk to Nk+Q-1.
    amp: the length of the vector of the two sums, which is Um for weights from hpm.design.

  The weights may change while the flowgraph runs, but not their number.

file_format: 1
