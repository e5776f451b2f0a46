# @package _global_
# The shipped model, torchbeam.pretrained("unfolded-ccm-avf").
source:
  # Without the one jammed batch in 13, the model falls far behind the analytic one against strong interferers.
  scenes: [paper, paper, paper, paper, paper, paper, paper,
    paper-mismatch, paper-mismatch, paper-mismatch, paper-mismatch, paper-mismatch, uncalibrated]
validation:
  every: 100
  batches: 52
report:
  charts_every: null
