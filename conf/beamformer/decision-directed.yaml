# Least squares on soft decisions, for square QAM.
_target_: torchbeam.DecisionDirected
