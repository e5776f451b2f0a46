# Sample matrix inversion (MVDR) that learns its diagonal loading.
_target_: torchbeam.SMI
loading: 1.0
learnable: true
