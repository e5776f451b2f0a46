# The wideband default: neural-ccm-avf in subbands, refined by least-squares CMA.
_target_: torchbeam.BlindWideband
taps: 9
