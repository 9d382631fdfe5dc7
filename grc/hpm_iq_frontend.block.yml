id: hpm_iq_frontend
label: HPM IQ Front End
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 5e6}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: 500e3}
- {id: center_freq, label: Centre (Hz), dtype: real, default: 2.25e6}
- {id: samples_per_period, label: Samples per Period, dtype: int, default: '16'}

inputs:
- {label: iq, dtype: complex}

outputs:
- {label: out, dtype: float}
- {id: scope, domain: message, optional: true}

asserts:
- ${ 0 < mod_freq < samp_rate / 2 }
- ${ 8 <= samples_per_period <= 32 }
- ${ center_freq - 0.4 * samp_rate <= 1.000001 * mod_freq }
- ${ center_freq + 0.4 * samp_rate >= (samples_per_period - 1) // 2 * mod_freq }
- ${ center_freq < mod_freq / 2 or 0.1 <= center_freq / mod_freq % 1 <= 0.9 }

templates:
  imports: from gnuradio import hpm
  make: hpm.iq_frontend(${samp_rate}, ${mod_freq}, ${center_freq}, ${samples_per_period})

documentation: |-
  Rebuilds the photodiode's real signal from an SDR that is tuned across the carrier's harmonics. It removes the DC spike, the image of an IQ imbalance and the unknown, drifting phase of the oscillator.

  Input:
    iq: with Centre, the photodiode frequency at its 0 Hz, halfway between two harmonics. The middle 80% of its band must hold every harmonic below half of Samples per Period.

  Outputs:
    out: at Samples per Period * Carrier. Feed it to HPM Auto Demod, which then corrects the receiver's filters too, or to HPM Carrier Sync with Restore Baseband.
    scope (message): the IQ's peak, for HPM Live Display.

  A carrier of a tenth of the sample rate and a Centre of 4.5 carriers always work.

file_format: 1
