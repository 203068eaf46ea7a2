"""The stages of an ``Intermittent`` column, which is either zero (dry) or an amount (wet)."""
