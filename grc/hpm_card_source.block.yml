id: hpm_card_source
label: HPM Sound Card Source
category: '[Harmonic Phase Modulation]/Devices'
flags: [python, throttle]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: '192000'}
- {id: device, label: Device, dtype: string, default: default}
- {id: channel, label: Photodiode Channel, dtype: int, default: '0'}
- {id: reference, label: Reference, dtype: bool, default: 'False', hide: part}
- {id: reference_channel, label: Reference Channel, dtype: int, default: '1', hide: "${ 'none' if reference else 'all' }"}

outputs:
- {label: out, dtype: float}
- {label: ref, dtype: float, hide: '${ not reference }'}

asserts:
- ${ samp_rate > 0 and samp_rate % 1 == 0 }
- ${ 0 <= channel < 64 }
- ${ not reference or (0 <= reference_channel < 64 and reference_channel != channel) }

templates:
  imports: from gnuradio import hpm
  make: hpm.card_source(${samp_rate}, ${device}, [${channel}, ${reference_channel}][:${ 2 if context.get('reference')() else 1 }])

documentation: |-
  A sound card's input. It opens as many channels as the card insists on, converts a sample format that GNU Radio lacks, and refuses a rate that the card does not have.

  Outputs:
    out: the photodiode. Channels count from 0.
    ref (with Reference): the drive, looped back.

  Device is an ALSA name such as hw:1,0; arecord -l lists the cards.

file_format: 1
