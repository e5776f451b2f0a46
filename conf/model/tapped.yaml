# CCM-AVF on tapped delay lines, with learnable scalars. Train it on wideband scenes.
_target_: torchbeam.TappedCCMAVF
taps: 9
iterations: 16
mu0: 0.01
modulus: 1.0
learnable: true # Or a list out of mu0, step, momentum, modulus, ridge.
