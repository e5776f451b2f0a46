# The closed-form CCM beamformer that learns its loading and its modulus.
_target_: torchbeam.ClosedFormCCM
iterations: 3
loading: 0.3
modulus: 1.0
learnable: true
