"""What a record shows before any model is fitted: cycles, trends, kinds of column and faults."""
