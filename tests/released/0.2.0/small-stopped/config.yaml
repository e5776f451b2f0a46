# --config-dir "/project/mine"
steps: 8
warmup: 0.05
clip: 5.0
seed: 0
init: null
validation:
  every: 2
  batches: 2
report:
  scenes: []
  snapshots: 100
  trials: 4
  test_trials: 8
  charts_every: 500
output: small-stopped
resume: false
model:
  _target_: torchbeam.CCMAVF
  iterations: 3
  mu0: 0.01
  modulus: 1.0
  statistics: block
  learnable: true
source:
  _target_: torchbeam.train.training.sources.Mixture
  scenes:
  - tiny
  snapshots:
  - 20
  trials: 4
loss:
  _target_: torchbeam.train.training.losses.NegativeSINR
  every_layer: 0.0
optimizer:
  _target_: torch.optim.Adam
  lr: 0.03
trainer:
  accelerator: cpu
  devices: 1
