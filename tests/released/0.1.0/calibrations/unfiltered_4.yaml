format: gr-hpm calibration
version: 1
samp_rate: 4000.0
mod_freq: 1000.0
depth: 1.799998593140634
theta: 0.29999841427820695
scale: 7.264161963136384
offset: 0.0
skew: 0.0
power_modulation: [0.0, 0.0]
crosstalk: [0.0, 0.0]
harmonic_gains: [1.0, 1.0]
harmonic_phases: [0.0, 0.0]
