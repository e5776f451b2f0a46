# A narrowband method in each subband, joined into one filter.
_target_: torchbeam.Subband
beamformer: robust-capon
taps: 9
