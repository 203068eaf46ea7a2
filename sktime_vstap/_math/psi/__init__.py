"""The correlation transform ``psi(rho) = corr(g(Z1), h(Z2))``, where corr(Z1, Z2) = rho."""
