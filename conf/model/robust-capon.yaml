# The robust Capon beamformer that learns its uncertainty.
_target_: torchbeam.RobustCapon
uncertainty: 0.5
learnable: true
