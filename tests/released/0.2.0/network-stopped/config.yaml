# --config-dir "/project/mine"
steps: 6
warmup: 0.05
clip: 5.0
seed: 0
init: null
validation:
  every: 2
  batches: 2
report:
  scenes:
  - tiny
  snapshots: 20
  trials: 4
  test_trials: 8
  charts_every: null
output: network-stopped
resume: false
model:
  _target_: torchbeam.HybridCCMAVF
  layers: 1
  width: 2
  frozen: true
source:
  _target_: torchbeam.train.training.varied.Varied
  trials: 2
  geometry: 0.6
loss:
  _target_: torchbeam.train.training.choice.Choice
  tail: 0.3
  harm: 2.0
  hint: 0.03
  replay: 0
  memory: 1000
optimizer:
  _target_: torch.optim.Adam
  lr: 0.001
trainer:
  accelerator: cpu
  devices: 1
