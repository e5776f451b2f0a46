_target_: own_parts.Loaded
dropout: 0.2
