"""The two latent series of an intermittent variable: z for whether it is wet, u for how much.

Large amounts fall in the midst of wet spells and wet areas, and small ones at their edges. So u is
``gamma z + sqrt(1 - gamma^2) e``, where e is independent of every z at every lag. The correlations
of z give the record's wet and dry sequence, and those of e are left to give its values theirs.
"""
