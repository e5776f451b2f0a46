# torchbeam train. An experiment file may change any of this; docs/training.md is the manual.
defaults:
  - _self_
  - model: unfolded
  - source: mixture
  - loss: sinr
  - optimizer: adam
  - trainer: cpu
  - experiment: null
  - override hydra/job_logging: none

steps: 1000
warmup: 0.05 # The share of the steps over which the learning rate rises; a cosine then takes it to 0.
clip: 5.0 # The largest norm of the gradient, or null.
seed: 0 # Of the training batches and the initial parameters.
init: null # A model file, checkpoint or pretrained model's name to start from. The model takes its shape.

validation: # Fixed batches of the source. Their loss picks the best parameters, the starting ones included.
  every: 50 # Steps between validations, and so between checkpoints.
  batches: 16

report: # Where the model is compared with the analytic algorithm, delay-and-sum and the optimum.
  scenes: ${oc.select:source.scenes,null} # null is held-out batches of the source, and [] no report.
  snapshots: 100
  trials: 128 # At each validation.
  test_trials: 1000 # At the end.
  charts_every: 500 # Steps between figures; null draws them only at the end.

output: outputs/train/${now:%Y-%m-%d_%H-%M-%S}
resume: false # Go on from last.ckpt in output, with the config saved there.

hydra:
  output_subdir: null
  run:
    dir: ${output}
  sweep:
    dir: ${output}
    subdir: ${hydra.job.num}
  help:
    template: |
      Train an unfolded or neural beamformer.

        torchbeam train
        torchbeam train model.iterations=5 loss=pilot
        torchbeam train source=trials source.path=mine.mat
        torchbeam train experiment=unfolded-ccm-avf-8 trainer=gpu
        torchbeam train --multirun optimizer.lr=0.01,0.03

      Groups, set as group=name: model, source, loss, optimizer, trainer, experiment.
      Options, set as key=value:

      $CONFIG
