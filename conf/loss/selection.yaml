# The gap loss for the separating model, on a sample of all the trials so far.
_target_: torchbeam.train.training.selection.SelectorGap
tail: 0.15 # As in loss=gap.
harm: 1.0 # Adds this times log(1 + the shortfall against the hybrid's own weights).
hint: 0.03 # Adds this times a cross-entropy that points to the best candidates.
estimate: 0.03 # Adds this times the quantile loss of the model's estimates of its SINR.
replay: 384 # Trials that each step learns from, while the hybrid's networks are frozen.
memory: 400000 # Trials kept for that, at 8 kB each.
