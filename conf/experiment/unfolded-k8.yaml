# @package _global_
# Eight layers, trained on the five named scenes with BPSK.
model:
  iterations: 8
  mu0: 1.0 # From 0.01, training can settle on parameters that are 1 dB worse under pointing error.
source:
  scenes: [paper, paper-mismatch, jammed, uncalibrated, high-snr]
  snapshots: [100]
steps: 2000
validation:
  every: 200
  batches: 32
report:
  charts_every: null
