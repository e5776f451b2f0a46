# The least-squares constant modulus algorithm, in the signal subspace.
_target_: torchbeam.LeastSquaresCMA
