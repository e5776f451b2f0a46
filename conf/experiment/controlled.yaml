# @package _global_
# The example controller, on short blocks. With model=preconditioned, the scalars alone on the same batches.
defaults:
  - override /model: controlled

source:
  scenes: [paper, paper-mismatch, jammed, uncalibrated, high-snr, small-array,
    {name: uncalibrated, modulation: qpsk, interferer_modulation: qpsk}]
  snapshots: [30]
steps: 900
validation:
  every: 300
  batches: 35
report:
  snapshots: 30
  charts_every: null
