"""`python -m framework` is the `adercast` command, for where its script is not on the path."""

import sys

from framework.cli import main

sys.exit(main())
