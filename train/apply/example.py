"""A simulated recording to try ``torchbeam apply`` on.

Eight uncalibrated sensors receive QPSK from 20°, and interferers 15 dB stronger from −35° and 50°.
"""

from pathlib import Path

from torchbeam.arrays import ULA
from torchbeam.recordings.writers import ARRAY_SUFFIXES, Stream, write
from torchbeam.simulation.scene import Scene

from .report import announce

SNAPSHOTS = 20_000
SCENE = Scene(
    array=ULA(8),
    azimuth=20.0,
    snr_db=10.0,
    modulation="qpsk",
    interferer_azimuths=(-35.0, 50.0),
    interferer_db=15.0,
    interferer_modulation="fm",
    gain_error=0.05,
    phase_error=5.0,
)


def write_example(paths: list[Path]) -> None:
    path, *others = paths
    if others or path.suffix.lower() not in ARRAY_SUFFIXES:
        raise ValueError(f"--example writes one file, which must end in {' or '.join(ARRAY_SUFFIXES)}")
    if path.exists() or path.is_symlink():
        raise ValueError(f"--example would overwrite {path}; leave out --example to read it, or name another")
    if not path.parent.is_dir():
        raise ValueError(f"--example {path}: the folder {path.parent} does not exist")
    x = SCENE.draw(1, SNAPSHOTS).x[0].numpy()
    write(path, Stream("X", x.shape, x.dtype, [x], sample_rate=1e6, frequency=915e6))
    announce(path, "simulated QPSK from 20°, beside two stronger interferers")
