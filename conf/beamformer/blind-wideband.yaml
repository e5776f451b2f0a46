# The wideband default: the pretrained model in subbands, refined by least-squares CMA.
_target_: torchbeam.BlindWideband
taps: 9
