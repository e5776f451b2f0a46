_target_: own_parts.Free
