"""Build the wheel from the source archive, install it, and use it as a new user would, outside the checkout.

The tutorials, the README's `apply` example and the other commands each run in an empty folder. The tutorials
are kept with their outputs in build/notebooks, for the manual.
The new environment borrows this one's dependencies, so torch is not installed twice.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {"torchbeam": "torchbeam", "conf": "torchbeam/conf", "train": "torchbeam/train"}
COMMANDS = [
    "torchbeam evaluate trials=4 output=evaluation",
    "torchbeam train steps=2 validation.batches=1 report.scenes=[] output=training",
]
# Each runs after its tutorial's last cell, and holds it to what its text says.
FIRST = """
import sys
from pathlib import Path

assert Path(tb.__file__).is_relative_to(sys.prefix), f"this is {tb.__file__}, not the wheel"
assert tb.output_sinr(weights["SMI"], trials).mean() < 0 < tb.output_sinr(weights["neural"], trials).min()
gain = trained.difference("unfolded", "analytic")[0]
assert gain["difference_db"] > gain["ci95_db"], gain
assert len(found) == 4 and abs(found[-1].azimuth - 20) < 1, found
assert np.abs(np.corrcoef(np.load("signal.npy"), capture.signal[0].numpy())[0, 1]) > 0.99

for name in (path.stem for path in Path(tb.__file__).with_name("weights").glob("*.pt")):
    w = tb.pretrained(name)(trials.x[:8], trials.a[:8])
    assert tb.output_sinr(w, trials[:8]).mean() > tb.output_sinr(trials.a[:8], trials[:8]).mean(), name
"""
SECOND = """
gains = result.difference("Phase-aware", "Learned scalars")
assert all(row["difference_db"] > row["ci95_db"] for row in gains), gains
assert gains[0]["difference_db"] > gains[-1]["difference_db"], gains
assert "Phase-aware" in Path("table.tex").read_text(encoding="utf-8") and Path("sinr.pdf").stat().st_size
assert isinstance(tb.load(variant[0].folder / "model.pt", trust=PhaseAware).controller, PhaseAware)
"""
CLAIMS = {"variant.ipynb": SECOND, "tutorial.ipynb": FIRST}


def run(*command: str | Path, folder: Path) -> str:
    """What ``command`` prints. If it fails, so does the check."""
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def build(folder: Path) -> Path:
    """The wheel, which must hold every module, config and model of the source, and nothing else."""
    source = folder / "source"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{package}/{path.relative_to(source / name).as_posix()}"
        for name, package in FOLDERS.items()
        for path in (source / name).rglob("*")
        if path.is_file()
    }
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source, folder=folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        found = {name for name in archive.namelist() if ".dist-info/" not in name}
    if found != expected:
        sys.exit(f"the wheel lacks {sorted(expected - found)} and should not hold {sorted(found - expected)}")
    return wheel


def install(wheel: Path, environment: Path) -> Path:
    """The folder of the new environment's commands."""
    venv.create(environment, symlinks=True)
    paths = sysconfig.get_paths("venv", {"base": str(environment), "platbase": str(environment)})
    commands = Path(paths["scripts"])
    pip = [sys.executable, "-m", "pip", "--python", str(commands / "python")]
    run(*pip, "install", "--no-deps", "--no-index", wheel, folder=environment)
    # Path files within a borrowed folder are not read, so an editable torchbeam there stays out of sight.
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(dependencies()))
    return commands


def dependencies() -> list[str]:
    """The folders of this environment's packages."""
    return [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]


def readme_example() -> list[str]:
    """The README's `apply` lines on the recording that the first of them simulates."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    lines = re.findall(r"^torchbeam apply [^#\n]*capture\.mat[^#\n]*", readme, re.MULTILINE)
    if len(lines) < 2 or "--example" not in lines[0]:
        sys.exit(f"the README should simulate capture.mat with --example and then use it, found {lines}")
    return lines


def run_commands(lines: list[str], commands: Path, folder: Path) -> None:
    """Run each line in the new ``folder``. Every file that it names must exist afterwards."""
    folder.mkdir()
    for line in lines:
        program, *words = shlex.split(line)
        run(commands / program, *words, folder=folder)
        files = [word for word in words if re.fullmatch(r"\w+\.[a-z][\w-]*", word)]
        if missing := [name for name in files if not (folder / name).is_file()]:
            sys.exit(f"{line} did not write {', '.join(missing)}")
        print(f"From the wheel: {line.strip()}", flush=True)


def register_kernel(commands: Path, folder: Path) -> None:
    """Make the new environment Jupyter's kernel ``wheel``, for this process alone."""
    kernel = folder / "kernels" / "wheel"
    kernel.mkdir(parents=True)
    launch = [str(commands / "python"), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(
        json.dumps({"argv": launch, "display_name": "wheel", "language": "python"})
    )
    os.environ["JUPYTER_PATH"] = str(folder)


def run_tutorial(name: str, folder: Path) -> None:
    """Run a notebook in the new ``folder``, and keep its outputs. A warning is a failure."""
    folder.mkdir()
    notebook = nbformat.read(ROOT / "docs" / name, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    manager = AsyncKernelManager(kernel_name="wheel", transport="ipc", ip=str(folder / ".socket"))
    NotebookClient(notebook, km=manager).execute(cwd=folder, cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    if warned := [each.text for each in outputs if each.get("name") == "stderr" and "Warning" in each.text]:
        sys.exit(f"{name} warns:\n{''.join(warned)}")
    notebook.cells.pop()
    (kept := ROOT / "build" / "notebooks").mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, kept / name)
    print(f"From the wheel: docs/{name}", flush=True)


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = "1"  # Two things run at once.
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        folder = Path(name).resolve()
        commands = install(build(folder), folder / "environment")
        register_kernel(commands, folder / "jupyter")
        jobs = [pool.submit(run_tutorial, name, folder / Path(name).stem) for name in CLAIMS]
        jobs.append(pool.submit(run_commands, readme_example(), commands, folder / "example"))
        jobs.append(pool.submit(run_commands, COMMANDS, commands, folder / "commands"))
        for job in jobs:
            job.result()


if __name__ == "__main__":
    main()
