# separating-ccm-avf, told the geometry, which it uses as far as the data bear it out.
_target_: torchbeam.pretrained
_args_: [separating-ccm-avf]
array: ??? # Filled in with the scene's presumed array.
