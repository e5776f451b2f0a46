# @package _global_
# Regenerates the pretrained model separating-ccm-avf, which is this run's last.ckpt.
defaults:
  - override /model: separating
  - override /source: everyday
  - override /loss: selection
  - override /optimizer: soap
init: hybrid-ccm-avf
steps: 4000
warmup: 0.01
clip: 1.0
optimizer:
  lr: 0.004
validation:
  every: 500
  batches: 30
report:
  scenes: [paper, small-array, qam, ofdm]
  test_trials: 200
  charts_every: null
