# The varied mixture and everyday radio on small receivers, for the separating model.
_target_: torchbeam.train.training.everyday.Everyday
trials: 32 # At 5 sensors and 4,096 snapshots. Other sizes get as many as cost the same time.
radio: 0.65 # The share of the batches that hold radio scenes.
geometry: 0.6 # The share of the batches that come with their array.
