# Fractional delays towards the source, and no adaptation.
_target_: torchbeam.TimeDelayAndSum
taps: 9
