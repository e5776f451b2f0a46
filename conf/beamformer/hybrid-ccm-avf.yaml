# The network-steered CCM-AVF that also uses an alphabet or an envelope, as it ships. It needs no geometry.
_target_: torchbeam.pretrained
_args_: [hybrid-ccm-avf]
