"""The surrogates that need no ``Model``: Fourier and smooth ones, as samplers of arrays."""
