_target_: torchbeam.SMI
loading: 0.3
