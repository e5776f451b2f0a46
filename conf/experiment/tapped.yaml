# @package _global_
# The unfolded CCM-AVF on tapped delay lines, trained on the three wideband scenes.
defaults:
  - override /model: tapped
source:
  scenes: [wide-band, skewed, echoes]
  snapshots: 1024
  trials: 4
steps: 200
validation:
  every: 100
  batches: 6
report:
  snapshots: 1024
  trials: 16
  test_trials: 64
  charts_every: null
