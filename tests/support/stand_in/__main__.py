import sys

from framework.cli import main
from framework.kinds import KINDS

KINDS["stand_in"] = "support.stand_in"
sys.exit(main())
