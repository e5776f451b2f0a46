# Eight unfolded layers that need no particular level, as they ship.
_target_: torchbeam.pretrained
_args_: [unfolded-ccm-avf-8]
