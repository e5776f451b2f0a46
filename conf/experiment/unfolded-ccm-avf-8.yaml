# @package _global_
# The shipped model, torchbeam.pretrained("unfolded-ccm-avf-8").
model:
  iterations: 8
  mu0: 1.0 # From 0.01, training can settle on parameters that are 1 dB worse under pointing error.
  modulus: estimate
source:
  scenes: [paper, paper-mismatch, paper-mismatch, paper-mismatch,
    jammed, jammed, uncalibrated, uncalibrated, high-snr, small-array,
    {name: high-snr, array: {sensors: 8}, interferers: [1, 2], interferer_offset: [15, 70], interferer_db: [0, 30],
     modulation: qpsk, interferer_modulation: [qpsk, gaussian]}]
  snapshots: [30, 100, 100, 100, 300]
steps: 3000
validation:
  every: 300
  batches: 60
report:
  scenes: [paper, paper-mismatch, jammed, uncalibrated, high-snr]
  charts_every: null
