id: hpm_weighted_demod
label: HPM Weighted Demod
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: algorithm, label: Algorithm, dtype: raw, default: None, hide: "${ 'part' if algorithm is None else 'none' }"}
- {id: a, label: Sine Weights a, dtype: real_vector, default: hpm.design.four_plus_one(1.8).a, hide: &typed "${ 'none' if algorithm is None else 'all' }"}
- {id: b, label: Cosine Weights b, dtype: real_vector, default: hpm.design.four_plus_one(1.8).b, hide: *typed}
- {id: samples_per_period, label: Samples per Period, dtype: int, default: '4', hide: *typed}
- {id: channels, label: Channels, dtype: int, default: '1', hide: "${ 'none' if channels != 1 else 'part' }"}

inputs:
- {label: in, dtype: float, vlen: '${ channels }'}

outputs:
- {label: phase, dtype: float, vlen: '${ channels }'}
- {label: amp, dtype: float, vlen: '${ channels }', optional: true}

asserts:
- ${ 1 <= channels <= 1024 }
- ${ algorithm is None or isinstance(algorithm, hpm.design.Algorithm) }
- ${ len(a) == len(b) > 0 }
- ${ 1 <= samples_per_period <= 100000 }

templates:
  imports: from gnuradio import hpm
  # Companion does not see a variable in "name.a", but does in "(name).a".
  make: |-
    % if str(algorithm) == 'None':
    hpm.weighted_demod(${a}, ${b}, ${samples_per_period}, ${channels})\
    % else:
    hpm.weighted_demod((${algorithm}).a, (${algorithm}).b, (${algorithm}).samples_per_period, ${channels})\
    % endif
  callbacks:
  - set_weights(${'%s, %s' % (a, b) if str(algorithm) == 'None' else '(%s).a, (%s).b' % (algorithm, algorithm)})

documentation: |-
  Any algorithm of the form atan2(sum of a * in, sum of b * in), over a window of Q weights, once every N samples.

  Input:
    in: N samples for each carrier period, at the start phase that the weights are made for.

  Outputs, one for each period:
    phase: wrapped, in radians. Output k is from samples Nk to Nk+Q-1.
    amp: the length of the vector of the two sums, which is Um for weights from hpm.design.

  Set Algorithm to the ID of an HPM Algorithm Design, or leave it None and type the weights. They may change while the flowgraph runs, but not their number.

  With several Channels, the streams are vectors.

file_format: 1
