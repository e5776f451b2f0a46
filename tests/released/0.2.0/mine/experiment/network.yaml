# @package _global_
defaults:
  - override /model: hybrid
  - override /source: varied
  - override /loss: choice
  - override /optimizer: adam
model: { _target_: torchbeam.HybridCCMAVF, layers: 1, width: 2 }
source: { _target_: torchbeam.train.training.varied.Varied, trials: 2 }
loss: { _target_: torchbeam.train.training.choice.Choice, replay: 0 }
steps: 6
validation: { every: 2, batches: 2 }
report: { scenes: [tiny], snapshots: 20, trials: 4, test_trials: 8, charts_every: null }
