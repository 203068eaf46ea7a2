"""Marginals that change smoothly through cycles, over one stationary latent process.

Each variable keeps one overall marginal. What changes with time is the part of it that z reaches:
a *warp* takes z to a score w that is standard normal over the whole cycle, but not at any one time.
"""
