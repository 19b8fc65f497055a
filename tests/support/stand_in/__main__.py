import sys

from framework.cli import main
from framework.kinds import KINDS
from support.stand_in import KIND

KINDS["stand_in"] = KIND
sys.exit(main())
