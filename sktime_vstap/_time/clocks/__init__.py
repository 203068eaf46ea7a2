"""Rules by which time stamps follow one another. Each file has a rule, and how it is recognised."""
