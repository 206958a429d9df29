"""`python -m xmo`."""

import sys

from xmo.cli import main

if __name__ == "__main__":
    sys.exit(main())
