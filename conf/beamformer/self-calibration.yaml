# Capon's beamformer on plane waves that are fitted together with the sensors' gains.
_target_: torchbeam.beamformers.robust.self_calibration.SelfCalibration
array: ??? # Filled in with the scene's presumed array.
