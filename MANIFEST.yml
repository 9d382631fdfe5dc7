title: gr-hpm
version: 0.3.0
brief: Phase recovery for interferometric sensors under harmonic phase modulation
tags: [interferometry, phase generated carrier, fibre sensor, hydrophone, vibrometer]
author: [The gr-hpm authors]
copyright_owner: [The gr-hpm authors]
license: GPL-3.0-or-later
gr_supported_version: [v3.10]
description: >-
  Blocks and a command that turn a photodiode's signal, from a sound card, an SDR or a file, into
  the sensor's phase: a self-calibrating demodulator, the OLS-4 and 4+1 algorithms, their error
  theory, and the synthesis of new ones.
