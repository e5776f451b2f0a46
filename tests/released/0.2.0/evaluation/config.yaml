# --config-dir "/project/mine"
scenes:
- tiny
- name: jammed
  interferers: 3
methods:
- smi
- loaded
- lcmv
- name: ccm-avf
  iterations: 2
- neural-ccm-avf
- small.pt
snapshots:
- 8
- 20
sweep:
  iterations:
  - 1
  - 2
  snr_db:
  - -5
  - 5
  inr_db: null
  sensors: null
  pointing_error: null
tuning: each
trials: 12
seed: 0
device: cpu
memory_gb: null
batch_size: 6
formats:
- png
output: evaluation
resume: false
