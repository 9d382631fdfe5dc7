id: hpm_design
label: HPM Algorithm Design
category: '[Harmonic Phase Modulation]'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: method
  label: Method
  dtype: enum
  options: [synthesize, least_squares, four_sample, load]
  option_labels: [Synthesis, Least Squares, Four-sample, From File]
- {id: path, label: File, dtype: file_open, default: '', hide: "${ 'none' if method == 'load' else 'all' }"}
- {id: depth, label: Depth (rad), dtype: real, default: '1.8', hide: "${ 'all' if method == 'load' else 'none' }"}
- {id: samples_per_period, label: Samples per Period, dtype: int, default: '4', hide: &sampling "${ 'none' if method in ('synthesize', 'least_squares') else 'all' }"}
- {id: window, label: Window, dtype: int, default: '5', hide: *sampling}
- {id: start_phase, label: Start Phase (rad), dtype: real, default: '0', hide: *sampling}
- {id: order, label: Order, dtype: int, default: '2', hide: &synthesis "${ 'none' if method == 'synthesize' else 'all' }"}
- {id: flat, label: Flat, dtype: bool, default: 'False', hide: *synthesis}
- {id: depth_immune, label: Immune to Depth, dtype: bool, default: 'False', hide: &immunity "${ 'part' if method == 'synthesize' else 'all' }"}
- {id: start_phase_immune, label: Immune to Start Phase, dtype: bool, default: 'False', hide: *immunity}
- {id: drift_immune, label: Immune to Offset Drift, dtype: bool, default: 'False', hide: *immunity}
- {id: power_immune, label: Immune to Power Modulation, dtype: bool, default: 'False', hide: *immunity}

value: >-
  ${ hpm.design.load(path) if method == 'load'
  else hpm.design.four_sample(depth) if method == 'four_sample'
  else hpm.design.least_squares(depth, samples_per_period, window, start_phase) if method == 'least_squares'
  else hpm.design.synthesize(depth, samples_per_period, window, start_phase, order, flat,
  depth_immune, start_phase_immune, drift_immune, power_immune) }

templates:
  imports: from gnuradio import hpm
  var_make: |-
    <%
    sampling = [depth, samples_per_period, window, start_phase]
    wishes = [order, flat, depth_immune, start_phase_immune, drift_immune, power_immune]
    given = dict(load=[path], four_sample=[depth], least_squares=sampling, synthesize=sampling + wishes)
    %>self.${id} = ${id} = hpm.design.${method}(${', '.join(given[str(method)])})
  callbacks:
  - |-
    <%
    sampling = [depth, samples_per_period, window, start_phase]
    wishes = [order, flat, depth_immune, start_phase_immune, drift_immune, power_immune]
    given = dict(load=[path], four_sample=[depth], least_squares=sampling, synthesize=sampling + wishes)
    %>self.set_${id}(hpm.design.or_keep(lambda: hpm.design.${method}(${', '.join(given[str(method)])}), getattr(self, 'get_${id}')()))

documentation: |-
  A variable that holds an algorithm. Put its ID in the Algorithm field of HPM Weighted Demod and HPM Error Sink.

  Synthesis cancels the error from the phase's slope up to its power Order, with the least noise; Flat cancels that from its curvature too. The defaults give 4+1. If the wishes clash, the block's error names the shortest window that works.

  Four-sample needs its own start phase, (ID).start_phase. From File loads what "gr_hpm design -o" saved.

  A change at run time that has no solution, or that changes the window, is logged and ignored.

file_format: 1
