# The preconditioned CCM-AVF with learnable scalars. Untrained, it is the fixed form.
_target_: torchbeam.CCMAVF
iterations: 3
preconditioned: true
learnable: true # Or a list out of mu0, step, momentum, modulus, ridge, loading, threshold.
