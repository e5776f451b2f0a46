# A Gaussian source that is on for a fifth of the time, between steady Gaussian interferers.
_target_: torchbeam.Scene
array:
  _target_: torchbeam.ULA
  sensors: 8
  spacing: 0.5
snr_db: 20.0
modulation: gaussian
duty: 0.2
interferers: 2
interferer_offset: [15.0, 70.0]
interferer_db: 10.0
interferer_modulation: gaussian
burst_length: 20.0
pointing_error: [-1.0, 1.0]
gain_error: 0.1
phase_error: 10.0
wavefront_error: 0.1
