"""``torchbeam apply --example FILE``, under the name that release 0.1.0 gave it."""

import argparse
import sys

from torchbeam.train.apply.command import main

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", default="capture.mat", help="default: capture.mat")
    sys.argv[1:] = ["--example", parser.parse_args().file]
    main()
