import os
import tempfile


def pytest_configure(config):
    """Before collection, so that nothing in the suite or its subprocesses touches the user's cache."""
    folder = tempfile.TemporaryDirectory(prefix="lossalloc-cache-", ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    os.environ["LOSSALLOC_CACHE_DIR"] = folder.name
    os.environ.pop("LOSSALLOC_NO_CACHE", None)
    os.environ.pop("COLUMNS", None)  # pytest-xdist sets it, and tables would be folded to fit
