"""Score beamformers on the scenes in time, and print the table of docs/streaming.md."""

import argparse
import sys

import torchbeam as tb
from torchbeam.extraction.narrowband.extractor import BLOCK, METHOD
from torchbeam.simulation.traffic import NAMED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=[METHOD], metavar="NAME", help=f"default: {METHOD}")
    parser.add_argument(
        "--scenes", nargs="+", choices=NAMED, default=list(NAMED), metavar="NAME", help=", ".join(NAMED)
    )
    parser.add_argument("--trials", type=int, default=10, help="default: 10")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--block", type=int, default=BLOCK, help=f"default: {BLOCK}")
    parser.add_argument(
        "--every-block",
        action=argparse.BooleanOptionalAction,
        help="take the method's own weights in every block (default: all but the neural models)",
    )
    options = vars(parser.parse_args())
    try:
        print(tb.compare_traffic(**options))
    except ValueError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
