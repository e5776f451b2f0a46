# Least squares on soft decisions, for square QAM.
_target_: torchbeam.beamformers.blind.decisions.DecisionDirected
