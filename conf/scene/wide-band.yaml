# A band 30% as wide as its carrier, with five jammers on eight uncalibrated sensors.
_target_: torchbeam.Scene
array:
  _target_: torchbeam.ULA
  sensors: 8
  spacing: 0.5
azimuth: [-20.0, 20.0]
snr_db: 10.0
modulation: qpsk
interferers: 5
interferer_offset: [25.0, 70.0]
interferer_db: 30.0
interferer_modulation: gaussian
pointing_error: [-1.0, 1.0]
gain_error: 0.1
phase_error: 10.0
bandwidth: 0.3
