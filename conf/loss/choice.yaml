# The gap loss for the hybrid model, on its weights with and without the batch's array.
_target_: torchbeam.train.training.choice.Choice
tail: 0.3 # As in loss=gap.
harm: 2.0 # As in loss=gap.
hint: 0.03 # Adds this times a cross-entropy that points to the best candidate.
replay: 4 # Earlier batches that each step learns from again, while the neural layers are frozen.
memory: 1000 # Batches kept for that, at about 2 MB each.
