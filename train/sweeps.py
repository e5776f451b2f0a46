"""The jobs of a Hydra sweep (``--multirun``), named by what differs between them."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import OmegaConf

from torchbeam.core.text import file_name


@dataclass(frozen=True)
class SweepJob:
    """One job.

    Attributes:
        number: Its place in the sweep, from 0.
        root: The sweep's folder.
        folder: Its own.
        swept: Its value of each option that the sweep varies, as the command line spells them.
    """

    number: int
    root: Path
    folder: Path
    swept: dict[str, str]

    @property
    def differences(self) -> str:
        """Such as ``seed=1 optimizer.lr=0.01``."""
        return " ".join(f"{key}={value}" for key, value in self.swept.items())

    @property
    def logs(self) -> Path:
        """The folder for its TensorBoard runs, which are shown under its name. The number keeps it apart."""
        return self.root / "tensorboard" / f"{self.number}_{file_name(self.short_differences(self.swept))}"

    def short_differences(self, keys: Collection[str]) -> str:
        """Those in ``keys``, for TensorBoard: ``optimizer.lr`` is ``lr`` unless another option ends alike."""
        ends = [key.rpartition(".")[2] for key in self.swept]
        names = dict(zip(self.swept, ends if len(set(ends)) == len(ends) else self.swept, strict=True))
        return " ".join(f"{names[key]}={value}" for key, value in self.swept.items() if key in keys)


def current_job() -> SweepJob | None:
    """The job that is running, or None outside a sweep."""
    hydra = HydraConfig.get()
    if hydra.mode != RunMode.MULTIRUN:
        return None
    root, parser = Path(hydra.runtime.cwd, hydra.sweep.dir), OverridesParser.create()
    # A job's own config has one value for each option. The sweep's keeps the command line as it was given.
    record = root / "multirun.yaml"
    sweep = OmegaConf.load(record).hydra.overrides.task if record.exists() else []
    given = [*(f"{key}={value}" for key, value in (hydra.sweeper.get("params") or {}).items()), *sweep]
    varied = {each.key_or_group for each in parser.parse_overrides(given) if each.is_sweep_override()}
    own = (each.partition("=") for each in hydra.overrides.task)
    swept = {key.lstrip("+"): value for key, _, value in own if key.lstrip("+") in varied}
    return SweepJob(hydra.job.num, root, Path(hydra.runtime.output_dir), swept)
