"""Random effects: the process of a panel whose entities differ in level, and its fit."""
