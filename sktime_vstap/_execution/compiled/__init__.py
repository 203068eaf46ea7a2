"""The numba engine: compiled versions of loops that also exist in NumPy.

The NumPy versions are the reference, and each function here names its own. The loops are compiled
at their first call, and cached on disk if the cache can be written. They release the GIL.
"""
