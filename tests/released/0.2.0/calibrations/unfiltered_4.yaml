format: gr-hpm calibration
version: 2
samp_rate: 4000.0
mod_freq: 1000.0
depth: 1.7999998213033412
theta: 0.2999999932290454
scale: 1.0000003581939965
offset: 0.0
skew: 0.0
uncertainty: 7.470113487586677e-08
offset_uncertainty: 1.1606948939820777e-08
coverage: 0.9548542635998432
power_modulation: [0.0, 0.0]
crosstalk: [0.0, 0.0]
harmonic_gains: [1.0, 1.0]
harmonic_phases: [0.0, 0.0]
