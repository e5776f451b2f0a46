# @package _global_
source:
  _target_: torchbeam.train.training.sources.Mixture
  scenes: [tiny]
  snapshots: [20]
  trials: 4
loss:
  _target_: torchbeam.train.training.losses.NegativeSINR
steps: 8
validation: { every: 2, batches: 2 }
report: { scenes: [], trials: 4, test_trials: 8 }
