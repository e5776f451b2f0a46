# Three preconditioned iterations, with nothing learned.
_target_: torchbeam.CCMAVF
iterations: 3
preconditioned: true
