id: hpm_pulse_demux
label: HPM Pulse Demux
category: '[Harmonic Phase Modulation]'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 2e6}
- {id: pulse_rate, label: Pulse Rate (Hz), dtype: real, default: 20e3}
- {id: returns, label: Returns, dtype: int, default: '4'}
- {id: gates, label: Gates, dtype: raw, default: "''", hide: "${ 'none' if gates else 'part' }"}

inputs:
- {label: in, dtype: float}
- {label: ref, dtype: float, optional: true}

outputs:
- {label: returns, dtype: float, vlen: '${ returns }'}
- {label: ref, dtype: float, optional: true}

asserts:
- ${ 1 <= returns <= 1024 }
- ${ pulse_rate > 0 and 6 <= samp_rate / pulse_rate <= 131072 }

templates:
  imports: from gnuradio import hpm
  make: hpm.pulse_demux(${samp_rate}, ${pulse_rate}, ${returns}, ${gates})

documentation: |-
  Parts a pulsed array's photodiode into one number for each return of each pulse. It finds the frame and the returns, follows the pulses' clock, and takes out what a slow or AC-coupled receiver carries from one return into the next.

  Inputs:
    in: the photodiode. Pulse Rate must be right to 5%.
    ref (optional): the modulator's drive.

  Outputs, at the pulse rate:
    returns: a vector, in order of arrival after the longest dark gap. Feed it to HPM Auto Demod, with Pulse Rate as its Sample Rate and Returns as its Channels. It is NaN while there are no pulses, and 0 for a return with no fringes.
    ref (optional): the drive, for that block's input of the same name.

  It learns from the first 2048 frames, which then come out together. If it finds another number of returns than Returns, it logs that and tries again.

  Gates are found if left empty. Otherwise give the name of a saved file in quotes, or a list of (start, width) in seconds from the first sample.

file_format: 1
