# @package _global_
# The shipped model, torchbeam.pretrained("preconditioned-ccm-avf").
defaults:
  - override /model: preconditioned

source:
  scenes: [paper, paper, paper-mismatch, paper-mismatch, paper-mismatch, paper-mismatch, paper-mismatch, paper-mismatch,
    jammed, jammed, uncalibrated, uncalibrated, high-snr, high-snr, high-snr, small-array]
  snapshots: [30, 100, 100, 100, 100, 300]
steps: 900
validation:
  every: 300
  batches: 48
report:
  scenes: [paper, paper-mismatch, jammed, uncalibrated, high-snr]
  charts_every: null
