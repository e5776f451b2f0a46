"""The options of ``evaluate``, as the library takes them. Its ``--help`` explains them."""

from typing import Any

from omegaconf import DictConfig

from torchbeam.comparison.plan.labels import distinct
from torchbeam.comparison.plan.points import ORACLES
from torchbeam.comparison.plan.sampling import listed

from ..config import label, load_method
from ..options import SAMPLING, read_options, read_scenes
from ..output import user_folders


def comparison_arguments(config: DictConfig) -> dict[str, Any]:
    """The arguments of :func:`torchbeam.compare` that the options of ``evaluate`` stand for."""
    options = read_options(config, ("sweep", "tuning", "formats", "resume"))
    if not isinstance(options["sweep"], dict):
        raise ValueError(f"write a sweep as sweep.snr_db=[-10,0,10], found sweep={options['sweep']!r}")
    specs = listed("methods", options["methods"])
    methods = [(label(spec), spec if spec in ORACLES else load_method(spec)) for spec in specs]
    return {
        "methods": distinct("methods", methods),
        "scenes": read_scenes(options["scenes"]),
        "tuned": [folder for folder in user_folders() if (folder / "tuned").is_dir()],
        **{key: options[key] for key in (*SAMPLING, "sweep", "tuning")},
    }
