"""`mpirun -n 4 python run_scenario.py FILE.yaml` does the same as `adercast run`."""

import sys

from framework.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
