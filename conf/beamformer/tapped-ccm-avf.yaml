# CCM-AVF on tapped delay lines, under Frost's constraints.
_target_: torchbeam.TappedCCMAVF
taps: 9
iterations: 32
