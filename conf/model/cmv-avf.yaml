# CMV-AVF that learns each iteration's step and momentum.
_target_: torchbeam.CMVAVF
iterations: 3
learnable: true
