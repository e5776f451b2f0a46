# Your own trials, in a file that torchbeam.Trials.read opens. Name its variables as in +source.signal=tx.
_target_: torchbeam.train.training.sources.OwnTrials
path: ???
snapshots: null # How many of each trial the model adapts on. By default all that the loss does not hold out.
trials: 32
split: [0.7, 0.15, 0.15] # The shares that train, validate and test, in the order of the rows.
