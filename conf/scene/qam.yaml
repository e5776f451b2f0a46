# 16-QAM and 64-QAM, whose modulus is not constant, on eight uncalibrated sensors.
_target_: torchbeam.Scene
array:
  _target_: torchbeam.ULA
  sensors: 8
  spacing: 0.5
snr_db: 20.0
modulation: [16qam, 64qam]
interferers: 3
interferer_offset: [15.0, 70.0]
interferer_db: [0.0, 10.0]
interferer_modulation: [16qam, 64qam]
pointing_error: [-1.0, 1.0]
gain_error: 0.1
phase_error: 10.0
wavefront_error: 0.05
