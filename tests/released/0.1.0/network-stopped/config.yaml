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
output: network-stopped
resume: false
model:
  _target_: torchbeam.NeuralCCMAVF
  layers: 1
  width: 2
source:
  _target_: torchbeam.train.training.wide.Wide
  trials: 4
loss:
  _target_: torchbeam.train.training.gap.Gap
  tail: 0.1
  harm: 1.0
  every_layer: 0.15
optimizer:
  _target_: torchbeam.train.training.soap.SOAP
  lr: 0.002
  weight_decay: 0.02
trainer:
  accelerator: cpu
  devices: 1
