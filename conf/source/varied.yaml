# The wide mixture with QAM, OFDM, bursts, echoes and very short blocks, for the hybrid model.
_target_: torchbeam.train.training.varied.Varied
trials: 72 # At 40 sensors and 100 snapshots. Other sizes get as many as cost the same time.
geometry: 0.6 # The share of the batches that come with their array.
