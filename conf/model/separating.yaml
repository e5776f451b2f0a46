# The hybrid, then separated sources, loaded Capon, and a network that chooses. See experiment=separating.
_target_: torchbeam.SeparatingCCMAVF
layers: 8
width: 32
frozen: true # Leave the hybrid's networks as init= gives them.
