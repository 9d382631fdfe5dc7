id: hpm_card_sink
label: HPM Sound Card Sink
category: '[Harmonic Phase Modulation]/Devices'
flags: [python, throttle]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: '192000'}
- {id: device, label: Device, dtype: string, default: default}
- {id: channel, label: Modulator Channel, dtype: int, default: '0'}

inputs:
- {label: drive, dtype: float}

asserts:
- ${ samp_rate > 0 and samp_rate % 1 == 0 }
- ${ 0 <= channel < 64 }

templates:
  imports: from gnuradio import hpm
  make: hpm.card_sink(${samp_rate}, ${device}, ${channel})

documentation: |-
  A sound card's output, opened as HPM Sound Card Source opens its input.

  Input:
    drive: played on one channel, counted from 0, with silence on the others. A stereo card plays channel 0 on both.

file_format: 1
