"""The latent processes: the Gaussian series behind the data. ``base.py`` says what one does."""
