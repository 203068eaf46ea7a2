"""The storage format, which docs/storage.md describes. Whatever a release wrote stays readable."""
