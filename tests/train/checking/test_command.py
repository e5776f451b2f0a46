"""``torchbeam check``, with the CPU standing in for the device."""

import pytest
import torch

from tests.train.training.runs import command
from torchbeam.comparison import agreement


def check(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        command("check", *words)
    return stop.value.code, capsys.readouterr().out


def test_the_report_has_a_timed_row_for_each_method(capsys):
    status, printed = check(capsys, "smi", "frost", "--device", "cpu", "--trials", "4")
    rows = [line.split(" | ") for line in printed.splitlines() if line.startswith(("| smi", "| frost"))]
    assert [row[2] for row in rows] == ["4 × 100 × 40", "1 × 4096 × 8"]
    assert all(float(row[4]) > 0 and row[-1] == "yes |" for row in rows)
    assert status == 0 and torch.__version__ in printed and "2 of 2 methods agree" in printed


@pytest.mark.parametrize("fault", ["wrong", "raises"])
def test_a_faulty_device_is_reported_and_the_rest_goes_on(capsys, monkeypatch, fault):
    score, calls = agreement.output_sinr, []

    def spoilt(w, trials):
        calls.append(w)
        if len(calls) == 3 and fault == "raises":  # The first method's run on the device.
            raise RuntimeError("CUDA error: misaligned address")
        return score(w.flip(-1) if len(calls) == 3 else w, trials)

    monkeypatch.setattr(agreement, "output_sinr", spoilt)
    status, printed = check(capsys, "robust-capon", "smi", "--device", "cpu", "--trials", "4")
    assert status == 1 and "| NO |" in printed and "1 of 2 methods agree" in printed
    assert ("- robust-capon: RuntimeError: CUDA error" in printed) == (fault == "raises")


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without a GPU")
def test_without_a_gpu_it_says_so(capsys):
    assert "finds 0; use --device cpu" in check(capsys)[0]
