# The neural model, then experts for alphabets and bursts, and networks that choose. See experiment=hybrid.
_target_: torchbeam.HybridCCMAVF
layers: 8
width: 32
frozen: true # Leave the neural layers as init= gives them.
