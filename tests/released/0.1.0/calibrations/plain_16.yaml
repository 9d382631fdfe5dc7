format: gr-hpm calibration
version: 1
samp_rate: 16000.0
mod_freq: 1000.0
depth: 2.1000004039467757
theta: 0.8999983469245678
scale: 0.8982591751199289
offset: 0.0
skew: 0.0
power_modulation: [0.0, 0.0]
crosstalk: [0.0, 0.0]
harmonic_gains: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
harmonic_phases: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
