"""A fork waits while another thread imports, loads or compiles for the runtime.

The child would otherwise inherit the locks of the import system, LLVM or Numba, with no thread to
release them.
"""

import logging  # noqa: F401
import os
import threading

lock = threading.RLock()

# Hooks run in reverse. That of `logging` takes a lock that the compiler needs, so it must be older.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
    )
