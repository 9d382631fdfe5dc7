id: hpm_sdr_source
label: HPM SDR Source
category: '[Harmonic Phase Modulation]/Devices'
flags: [python, throttle]

parameters:
- {id: device, label: Device, dtype: string, default: driver=lime}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 5e6}
- {id: center_freq, label: Centre (Hz), dtype: real, default: 2.25e6}
- {id: gain, label: Gain (dB), dtype: real, default: '0'}
- {id: antenna, label: Antenna, dtype: string, default: '', hide: "${ 'none' if antenna else 'part' }"}
- {id: bandwidth, label: Bandwidth (Hz), dtype: real, default: '0', hide: "${ 'none' if bandwidth else 'part' }"}
- {id: upconverter, label: Upconverter (Hz), dtype: real, default: '0', hide: "${ 'none' if upconverter else 'part' }"}
- {id: settings, label: Settings, dtype: string, default: '', hide: "${ 'none' if settings else 'part' }"}

outputs:
- {label: iq, dtype: complex}

asserts:
- ${ 'driver=' in device }
- ${ samp_rate > 0 and bandwidth >= 0 }

templates:
  imports: from gnuradio import hpm
  make: hpm.sdr_source(${device}, ${samp_rate}, ${center_freq}, ${gain}, ${antenna}, ${bandwidth}, ${upconverter}, ${settings})

documentation: |-
  An SDR's receiver, through SoapySDR. It opens the analogue filter, turns automatic gain off, and reads back the rate, the frequency and the bandwidth.

  Output:
    iq: with the photodiode frequency Centre at 0 Hz. The tuner is set higher by Upconverter.

  A Bandwidth of 0 is the narrowest that passes the rate, and an empty Antenna the driver's own choice. Settings are the driver's, such as direct_samp=2, with commas between.

file_format: 1
