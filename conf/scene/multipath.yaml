# Local scattering and distorted wavefronts: errors that depend on direction, which no calibration removes.
_target_: torchbeam.Scene
array:
  _target_: torchbeam.ULA
  sensors: 16
  spacing: 0.5
snr_db: 10.0
modulation: qpsk
interferers: 4
interferer_offset: [12.0, 70.0]
interferer_db: 10.0
interferer_modulation: qpsk
pointing_error: [-1.0, 1.0]
gain_error: 0.1
phase_error: 10.0
wavefront_error: 0.1
scatterers: 3
scatter_spread: 3.0
scatter_db: -10.0
