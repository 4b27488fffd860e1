"""`python -m pommel` is the `pommel` command."""

import sys

from pommel.cli import main

if __name__ == "__main__":
    sys.exit(main())
