"""The record, the seasons and times of its steps, and the words for its parts."""
