# Windows of your own recording. See experiment=unfolded-recording.
_target_: torchbeam.train.training.sources.Recorded
path: ???
azimuth: ???
elevation: 0.0
array: null # A half-wavelength ULA; or, say, {_target_: torchbeam.UCA, sensors: 8}.
pilot: null # A .npy file of the wanted waveform, if known. The report then gives the output's SINR.
pilot_start: 0 # The snapshot at which it begins.
snapshots: [100]
trials: 32
