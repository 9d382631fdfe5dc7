id: hpm_sdr_sink
label: HPM SDR Sink
category: '[Harmonic Phase Modulation]/Devices'
flags: [python, throttle]

parameters:
- {id: device, label: Device, dtype: string, default: driver=lime}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 5e6}
- {id: mod_freq, label: Carrier (Hz), dtype: real, default: 500e3}
- {id: gain, label: Gain (dB), dtype: real, default: '0'}
- {id: antenna, label: Antenna, dtype: string, default: '', hide: "${ 'none' if antenna else 'part' }"}
- {id: converter, label: Downconverter (Hz), dtype: real, default: '0', hide: "${ 'none' if converter else 'part' }"}

inputs:
- {label: drive, dtype: complex}

asserts:
- ${ 'driver=' in device }
- ${ samp_rate > 0 and mod_freq > 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.sdr_sink(${device}, ${samp_rate}, ${mod_freq}, ${gain}, ${antenna}, ${converter})

documentation: |-
  An SDR's transmitter, through SoapySDR. It refuses a device that cannot receive meanwhile. Never connect it to an antenna: the drive is a continuous carrier.

  Input:
    drive: the IQ envelope. It is sent at the Carrier, or higher by Downconverter.

file_format: 1
