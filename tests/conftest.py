"""Gives the run a kernel cache of its own, which its workers share, and keeps them quick."""

import gc
import os
import shutil
import tempfile


def pytest_configure(config):
    if "CONTINUATION_CACHE" not in os.environ:
        folder = os.environ["CONTINUATION_CACHE"] = tempfile.mkdtemp(prefix="kernels-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ.setdefault("MPLBACKEND", "Agg")
    # The workers fill the cores already, and idle threads of BLAS spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Tracing makes millions of objects, which the collector would otherwise walk over and over.
    gc.set_threshold(100_000, 20, 20)
