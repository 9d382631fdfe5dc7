id: hpm_carrier_sync
label: HPM Carrier Sync
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: '192000'}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: '12000'}
- {id: samples_per_period, label: Samples per Period, dtype: int, default: '4'}
- {id: reference_phase, label: Reference Phase (rad), dtype: real, default: '0', hide: part}
- {id: clip_level, label: Clip Level, dtype: real, default: '0', hide: part}
- {id: start_phase, label: Output Start Phase (rad), dtype: real, default: '0', hide: "${ 'none' if start_phase else 'part' }"}
- {id: restore_baseband, label: Restore Baseband, dtype: bool, default: 'False', hide: "${ 'none' if restore_baseband else 'part' }"}

inputs:
- {label: in, dtype: float}
- {label: ref, dtype: float, optional: true}

outputs:
- {label: out, dtype: float}
- {label: time, dtype: f64, optional: true}
- {id: status, domain: message, optional: true}
- {id: scope, domain: message, optional: true}

asserts:
- ${ 0 < mod_freq < samp_rate / 2 }
- ${ samp_rate <= 100000 * mod_freq }
- ${ 1 <= samples_per_period <= 100000 }
- ${ clip_level >= 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.carrier_sync(${samp_rate}, ${mod_freq}, ${samples_per_period}, ${reference_phase}, ${clip_level}, ${start_phase}, ${restore_baseband})

documentation: |-
  Lets OLS-4, 4+1 and designed algorithms run behind a real converter. It finds the carrier's phase and frequency and the modulation depth, and resamples the signal in step with the carrier.

  Inputs:
    in: the photodiode, at about 16 or more samples a period. The ratio need not be whole.
    ref (optional): the modulator's drive. Without it the sign of the phase is steady but unknown.

  Outputs:
    out: exactly Samples per Period in each period, from theta = Output Start Phase. Tags: "lock" (true or false), "fault" (why not), "depth", which the demodulators obey, and "roughness".
    time (optional): each sample's instant, in seconds from the first input sample.
    status, scope (messages): as from HPM Auto Demod, for HPM Depth Servo and HPM Live Display.

  Reference Phase is the modulation's lead over ref, and need only be right to within pi/2. Clip Level is the converter's full scale; 0 finds it from the signal. Set Restore Baseband after HPM IQ Front End.

file_format: 1
