# The preconditioned CCM-AVF unfolded into three layers, as it ships.
_target_: torchbeam.pretrained
_args_: [preconditioned-ccm-avf]
