# @package _global_
# Trains a model like hybrid-ccm-avf, whose shipped weights come from an earlier form of its experts.
defaults:
  - override /model: hybrid
  - override /source: varied
  - override /loss: choice
  - override /optimizer: soap
init: neural-ccm-avf
steps: 5000
warmup: 0.01
clip: 1.0
optimizer:
  lr: 0.004
validation:
  every: 1000
  batches: 60
report:
  scenes: [paper, uncalibrated, small-array, qam, ofdm, bursts]
  charts_every: null
