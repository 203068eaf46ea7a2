"""Rules by which timestamps follow one another. Each file has a rule, and how it is recognised."""
