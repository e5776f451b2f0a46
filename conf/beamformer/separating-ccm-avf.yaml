# The hybrid with separated sources and Capon's weights as candidates, as it ships. It needs no geometry.
_target_: torchbeam.pretrained
_args_: [separating-ccm-avf]
