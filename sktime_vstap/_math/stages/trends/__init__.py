"""The stages of ``trend``: one for the level of a column, and one for small counts."""
