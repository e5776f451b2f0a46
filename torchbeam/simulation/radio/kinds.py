"""What is on the air in each named kind of radio scene, and in the random mixtures for training."""

from dataclasses import dataclass, replace
from random import Random

from ...arrays import UCA, ULA

Range = tuple[float, float]
ARRAYS = (ULA(4), ULA(5), UCA(4, 0.45), UCA(5, 0.4))


@dataclass(frozen=True)
class Emitter:
    """One transmitter. Of a range (low, high), one value is drawn for each trial.

    Attributes:
        signals: Names for :func:`.signals.transmit`, with spaces between; one is drawn for each trial.
        level_db: Its direct path over the noise at one sensor, while it is on.
        offset: Degrees from the wanted source. By default it is anywhere, but 25° from all others.
        echoes_db: The level of each coherent echo over the direct path.
        duty: The share of the time that it is on, in packets.
    """

    signals: str
    level_db: Range
    offset: Range | None = None
    echoes_db: tuple[float, ...] = ()
    duty: float = 1.0


@dataclass(frozen=True)
class RadioKind:
    """One kind of scene.

    Attributes:
        emitters: The wanted one first.
        snapshots: The length of a trial, unless another is asked for.
        phase_error: Standard deviation of each sensor's phase, in degrees.
        gain_error_db: Standard deviation of each sensor's gain.
        crowded: Whether the last emitter repeats until there are as many as sensors.
    """

    emitters: tuple[Emitter, ...]
    snapshots: int = 8192
    phase_error: float = 5.0
    gain_error_db: float = 0.5
    crowded: bool = False


_QPSK = Emitter("shaped-qpsk", (20, 20))
_ANY = Emitter("shaped-qpsk shaped-16qam nbfm am", (15, 25))
_NOISE = Emitter("gaussian", (25, 25))
_FM, _AM = Emitter("nbfm", (17, 23)), Emitter("am", (22, 28))
_ADSB, _AIS = Emitter("adsb", (17, 26)), Emitter("ais", (12, 20))
_OFDM, _HOPPER = Emitter("ofdm-16qam", (22, 28)), Emitter("hopper", (15, 25))

_OPEN = {
    "lone": RadioKind((Emitter("shaped-qpsk", (25, 35)),)),
    "close-equal": RadioKind((Emitter("shaped-qpsk", (25, 25)), Emitter("shaped-qpsk", (25, 25), (8, 8)))),
    "close-stronger": RadioKind((_QPSK, Emitter("shaped-qpsk", (30, 30), (8, 8)))),
    "echo": RadioKind((replace(_QPSK, echoes_db=(-3,)), _NOISE)),
    "qam": RadioKind((Emitter("shaped-64qam", (25, 25)), Emitter("shaped-16qam", (20, 30), (12, 25)), _ANY)),
    "nbfm": RadioKind((_FM, _FM, _FM), 16384),
    "am": RadioKind((_AM, _AM), 16384),
    "adsb": RadioKind((_ADSB, _ADSB, _ADSB), 32768),
    "ofdm-pair": RadioKind((_OFDM, _OFDM)),
    "ofdm-jammed": RadioKind((replace(_OFDM, level_db=(15, 20)), Emitter("nbfm tone", (25, 35)))),
    "swept-jammer": RadioKind((replace(_QPSK, level_db=(10, 15)), Emitter("sweep", (30, 35)))),
    "noise-jammer": RadioKind(
        (Emitter("shaped-16qam", (12, 18)), Emitter("gaussian", (30, 35), None, (-6,)))
    ),
    "pulsed-jammer": RadioKind((replace(_QPSK, duty=0.4), Emitter("gaussian", (30, 35), duty=0.2)), 16384),
    "weak-qpsk": RadioKind(
        (Emitter("shaped-qpsk", (0, 0)), Emitter("nbfm", (20, 20)), Emitter("gaussian", (20, 20)))
    ),
    "gnss": RadioKind(
        (Emitter("gnss", (-20, -20)), Emitter("sweep", (30, 30)), Emitter("gaussian", (20, 20))), 65536
    ),
    "crowded": RadioKind((_QPSK, _ANY), crowded=True),
    "phase-errors": RadioKind((_QPSK, replace(_ANY, offset=(40, 60))), phase_error=20, gain_error_db=1),
}
# Neither these kinds nor the waveforms ais, lora and hopper occur in training or tuning.
_HELD_OUT = {
    "ais": RadioKind((_AIS, _AIS, _AIS), 32768),
    "lora": RadioKind(
        (Emitter("lora", (-10, -10)), Emitter("lora", (10, 10)), Emitter("nbfm", (20, 20))), 16384
    ),
    "hopper": RadioKind((_HOPPER, _HOPPER, _ANY), 16384),
    "two-echoes": RadioKind((replace(_FM, echoes_db=(-6, -9)), replace(_OFDM, echoes_db=(-6,))), 16384),
    "crowded-errors": RadioKind((Emitter("shaped-8psk", (20, 20)), _ANY), phase_error=12, crowded=True),
}
KINDS = _OPEN | _HELD_OUT
HELD_OUT = tuple(_HELD_OUT)

# The waveforms of the mixtures, each as often as it is named.
_SERVICES = (
    "shaped-qpsk shaped-qpsk shaped-bpsk shaped-16qam shaped-64qam qpsk "
    "nbfm nbfm am adsb ofdm-qpsk ofdm-16qam gnss"
)
_JAMMERS = "gaussian gaussian shaped-gaussian sweep sweep tone"


def mixture(rng: Random, sensors: int) -> RadioKind:
    """A random kind of scene, made of the ingredients that are not held out."""
    wanted = rng.choice([*_SERVICES.split(), "gaussian"])
    weak = rng.random() < (0.8 if wanted == "gnss" else 0.2)
    snr = rng.uniform(-22, 5) if weak else rng.uniform(5, 35)

    def emitter(signals: str, level: float, offset: Range | None = None) -> Emitter:
        echoes = (rng.uniform(-15, -2),) if rng.random() < 0.15 else ()
        duty = rng.uniform(0.1, 0.7) if signals != "adsb" and rng.random() < 0.15 else 1.0
        return Emitter(signals, (level, level), offset, echoes, duty)

    emitters = [emitter(wanted, snr)]
    most = min(sensors, 10) - 1
    for index in range(0 if rng.random() < 0.07 or not most else 1 + int(most * rng.random() ** 1.5)):
        signals = rng.choice(rng.choice([wanted, _SERVICES, _JAMMERS]).split())
        level = rng.uniform(5, 35) if weak or rng.random() < 0.4 else min(snr + rng.uniform(-6, 12), 38)
        emitters.append(emitter(signals, level, (8, 25) if index == 0 and rng.random() < 0.3 else None))
    return RadioKind(tuple(emitters), phase_error=20 * rng.random() ** 2, gain_error_db=rng.uniform(0, 1))
