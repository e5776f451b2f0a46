# Minimum variance on tapped delay lines, under Frost's constraints.
_target_: torchbeam.Frost
taps: 9
loading: 0.0
