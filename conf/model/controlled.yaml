# The preconditioned CCM-AVF under a small network. Name your own in controller._target_.
_target_: torchbeam.CCMAVF
iterations: 3
preconditioned: true
learnable: false
controller:
  _target_: torchbeam.train.training.controller.Controller
