"""Runs the command as `python -m continuation.command`."""

import sys

from continuation.command import main

sys.exit(main())
