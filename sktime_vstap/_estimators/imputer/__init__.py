"""``VSTAPImputer``, and the model that it fits by default."""
