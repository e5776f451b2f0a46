"""Compile the Triton kernels for GPUs that need not be present, and list their registers and spills."""

import argparse
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource

from torchbeam.kernels.triton import recursions
from torchbeam.kernels.triton.launch import options

_SIZES = "snapshots", "sensors", "points", "layers", "seen"
_INTEGERS = {"rows": "*i64", "slots": "*i64"} | dict.fromkeys(_SIZES, "i32")


class Usage(NamedTuple):
    """What one thread takes. Spilled registers go to its stack."""

    warps: int
    registers: int
    spilled_bytes: int


def compile_kernel(name: str, sensors: int, capability: int, largest: bool = True) -> Usage:
    """The variant with every option on (CCM, ``modulus="auto"``, forgetting), or with every one off."""
    kernel, constants = getattr(recursions, name), options(name, sensors, largest, largest, largest)
    warps = constants.pop("num_warps")
    types = {
        each: "constexpr" if each in constants else _INTEGERS.get(each, "*fp32") for each in kernel.arg_names
    }
    source = ASTSource(kernel, types, constants)
    compiled = triton.compile(source, GPUTarget("cuda", capability, 32), {"num_warps": warps})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.cubin")
        path.write_bytes(compiled.asm["cubin"])
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", str(path)]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    used = dict(re.findall(r"(REG|STACK):(\d+)", report))
    return Usage(warps, int(used["REG"]), int(used["STACK"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sensors", type=int, nargs="+", default=[8, 32, 64], help="each stands for a power of 2"
    )
    sizes = parser.parse_args().sensors
    print("| kernel | sensors | warps | registers, sm_80 | sm_90 | spilled bytes, sm_80 | sm_90 |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in ("recursive", "rls", "sg"):
        for sensors in sizes:
            old, new = (compile_kernel(name, sensors, capability) for capability in (80, 90))
            cells = (
                name,
                sensors,
                old.warps,
                old.registers,
                new.registers,
                old.spilled_bytes,
                new.spilled_bytes,
            )
            print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
