"""Pyomo, IPOPT and Matplotlib keep global state, so threads take turns at them."""

import os
import threading

ONE_AT_A_TIME = threading.RLock()

if hasattr(os, "register_at_fork"):  # a worker must not inherit a turn that nobody will end
    os.register_at_fork(
        before=ONE_AT_A_TIME.acquire,
        after_in_parent=ONE_AT_A_TIME.release,
        after_in_child=ONE_AT_A_TIME.release,
    )
