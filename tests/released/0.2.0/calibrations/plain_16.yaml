format: gr-hpm calibration
version: 2
samp_rate: 16000.0
mod_freq: 1000.0
depth: 2.0999999586422917
theta: 0.8999995626680728
scale: 1.0000000635545396
offset: 0.0
skew: 0.0
uncertainty: 4.440599587985484e-08
offset_uncertainty: 6.899736568838706e-09
coverage: 0.9548542630223211
power_modulation: [0.0, 0.0]
crosstalk: [0.0, 0.0]
harmonic_gains: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
harmonic_phases: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
