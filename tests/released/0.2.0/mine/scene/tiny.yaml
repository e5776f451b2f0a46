_target_: torchbeam.Scene
array: { _target_: torchbeam.ULA, sensors: 6 }
interferers: 2
interferer_offset: [25, 70]
interferer_db: 10
pointing_error: [-1, 1]
