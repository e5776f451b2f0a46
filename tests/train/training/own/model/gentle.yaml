_target_: own_parts.Gentle
inner: { _target_: own_parts.Loaded, dropout: 0.1 }
array: { _target_: torchbeam.ULA, sensors: 8 }
