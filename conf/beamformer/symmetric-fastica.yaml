# FastICA on all outputs at once, then the output that fits the steering vector best.
_target_: torchbeam.SymmetricFastICA
