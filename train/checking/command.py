"""``torchbeam check``: run every method on a GPU and on the CPU, and print a report to paste."""

import argparse
import math
import sys

import torchbeam as tb

_HEADER = (
    "method",
    "path",
    "trials × snapshots × sensors",
    "CPU ms",
    "device ms",
    "CPU error",
    "device error",
    "agrees",
)


def main() -> None:
    """Run the command with the flags in ``sys.argv``. The exit status is 1 if a method disagrees."""
    parser = argparse.ArgumentParser(
        prog="torchbeam check",
        description="Check a GPU against the CPU, and time every method and Triton kernel.",
    )
    parser.add_argument("methods", nargs="*", metavar="METHOD", help="names such as smi (default: all)")
    parser.add_argument("--device", default="cuda", help="cuda, cuda:N or cpu (default: cuda)")
    parser.add_argument("--trials", type=int, default=512, metavar="N", help="in the batch (default: 512)")
    options = parser.parse_args()
    from torchbeam.comparison.agreement import check_device, describe_machine

    from ..terminal import INTERRUPTED, say

    try:
        results = check_device(options.device, options.trials, options.methods)
    except ValueError as error:
        cause = str(error).replace("device=", "--device ").removesuffix(" or fewer processes")
        sys.exit(f"torchbeam check: {cause}")
    say(f"torchbeam {tb.__version__} on {describe_machine(options.device)}")
    say("Errors are in dB of SINR against double precision, and nine trials in ten stay within them.")
    print(f"\n| {' | '.join(_HEADER)} |\n| --- | --- |{' --: |' * 5} --- |")
    done = []
    try:
        for each in results:
            numbers = (
                (1e3 * each.cpu_seconds, 1),
                (1e3 * each.seconds, 1),
                (each.cpu_error_db, 3),
                (each.error_db, 3),
            )
            cells = ["" if math.isnan(value) else f"{value:,.{digits}f}" for value, digits in numbers]
            size = " × ".join(map(str, each.shape))
            say(f"| {' | '.join([each.method, each.path, size, *cells, 'yes' if each.agrees else 'NO'])} |")
            done.append(each)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    print()
    for each in done:
        for remark in each.remarks:
            say(f"- {each.method}: {remark}")
    methods, failed = {each.method for each in done}, {each.method for each in done if not each.agrees}
    say(f"{len(methods - failed)} of {len(methods)} methods agree with the CPU.")
    sys.exit(1 if failed else 0)
