# The stochastic gradient that learns its step, and its modulus under CCM.
_target_: torchbeam.SG
criterion: ccm
step: null
modulus: 1.0
learnable: true
