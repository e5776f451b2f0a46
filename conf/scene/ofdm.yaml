# OFDM sources, which are nearly Gaussian, so that only the geometry tells them apart.
_target_: torchbeam.Scene
array:
  _target_: torchbeam.ULA
  sensors: 16
  spacing: 0.5
snr_db: 10.0
modulation: ofdm
interferers: 4
interferer_offset: [12.0, 70.0]
interferer_db: [10.0, 20.0]
interferer_modulation: ofdm
pointing_error: [-1.0, 1.0]
gain_error: 0.1
phase_error: 10.0
carrier_offset: [-0.02, 0.02]
