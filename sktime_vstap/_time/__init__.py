"""Time stamps of every kind as one regular axis, and the phases along it."""
