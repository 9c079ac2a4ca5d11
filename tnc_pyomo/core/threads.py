"""Pyomo, IPOPT and Matplotlib keep global state, so threads take turns at them."""

import threading

ONE_AT_A_TIME = threading.RLock()
