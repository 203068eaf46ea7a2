"""Data augmentation: enlarge a training set with surrogates."""
