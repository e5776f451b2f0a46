# Capon's beamformer on plane waves that are fitted together with the sensors' gains.
_target_: torchbeam.SelfCalibration
array: ??? # Filled in with the scene's presumed array.
