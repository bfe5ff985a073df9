"""The same as `wdm-gym train`."""

import sys

from wdm_cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
