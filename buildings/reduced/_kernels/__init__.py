"""The inner loops of the reduced homes, one home at a time, which numba compiles.

numba takes half a second to load, so these are imported when a fleet first needs them. With
``NUMBA_DISABLE_JIT=1`` they run as plain Python, for a debugger.
"""
