"""``VSTAPSurrogate``, and how its arguments become a fit and a draw."""
