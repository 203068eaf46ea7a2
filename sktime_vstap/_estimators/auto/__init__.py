"""Choose a model's options from the record."""
