"""Gives the run a kernel cache of its own, which its workers share."""

import os
import shutil
import tempfile


def pytest_configure(config):
    if "CONTINUATION_CACHE" not in os.environ:
        folder = os.environ["CONTINUATION_CACHE"] = tempfile.mkdtemp(prefix="kernels-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ.setdefault("MPLBACKEND", "Agg")
