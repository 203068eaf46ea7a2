"""Compare samples with the record that they are meant to resemble."""
