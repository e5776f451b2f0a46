# Shaped and FM signals, off their carriers, on an uncalibrated circle of five sensors.
_target_: torchbeam.Scene
array:
  _target_: torchbeam.UCA
  sensors: 5
  spacing: 0.5
azimuth: [-180.0, 180.0]
snr_db: 10.0
modulation: [shaped-qpsk, fm]
interferers: 2
interferer_offset: [50.0, 180.0]
interferer_db: 10.0
interferer_modulation: [shaped-qpsk, fm]
pointing_error: [-3.0, 3.0]
gain_error: 0.1
phase_error: 10.0
position_error: 0.02
carrier_offset: [-0.02, 0.02]
