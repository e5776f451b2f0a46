# @package _global_
defaults:
  - override /model: neural
  - override /source: wide
  - override /loss: gap
  - override /optimizer: soap
model: { _target_: torchbeam.NeuralCCMAVF, layers: 1, width: 2 }
source: { _target_: torchbeam.train.training.wide.Wide, trials: 4 }
loss: { _target_: torchbeam.train.training.gap.Gap }
optimizer: { _target_: torchbeam.train.training.soap.SOAP }
steps: 8
validation: { every: 2, batches: 2 }
report: { scenes: [], trials: 4, test_trials: 8 }
