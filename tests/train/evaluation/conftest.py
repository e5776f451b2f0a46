import sys
from pathlib import Path

import pytest

from torchbeam.plots import board
from torchbeam.plots import figures as drawing
from torchbeam.train import cli

TINY_SCENE = """
_target_: torchbeam.Scene
array: {_target_: torchbeam.ULA, sensors: 6}
interferers: 2
interferer_offset: [25, 70]
interferer_db: 10
"""


@pytest.fixture
def torchbeam(tmp_path, monkeypatch):
    """Runs the command in an empty folder, beside `mine/`: a user's configs with the scene `tiny`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)
    Path("mine/scene").mkdir(parents=True)
    Path("mine/scene/tiny.yaml").write_text(TINY_SCENE)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["torchbeam", *arguments])
        cli.main()

    return run


@pytest.fixture
def evaluate(torchbeam, monkeypatch):
    """A small evaluation that returns its folder. Figures are slow to draw, so a test must ask for them."""

    def run(*overrides, output="out", figures=False):
        small = "scenes=tiny", "methods=[smi,ccm-avf]", "snapshots=[8,20]", "trials=12", "device=cpu"
        with monkeypatch.context() as patch:
            if not figures:
                patch.setattr(drawing, "render", lambda sweeps, formats: {kind: {} for kind in formats})
                patch.setattr(board, "cards", lambda panel: ())
            torchbeam("evaluate", "--config-dir", "mine", *small, f"output={output}", *overrides)
        return Path(output)

    return run
