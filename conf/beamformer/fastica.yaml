# The output of extreme kurtosis, in the signal subspace.
_target_: torchbeam.FastICA
