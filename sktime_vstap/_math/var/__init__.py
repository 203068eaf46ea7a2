"""Tools for vector autoregressions, which the latent process, repair and matching all use."""
