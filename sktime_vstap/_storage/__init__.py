"""The storage format, which docs/storage.md describes. Whatever a release wrote stays readable.

``dataset.py`` handles the file: its variables, its version and its checksum. The ``schema`` files
say under which key each part of a model is kept, and ``values.py`` how a value becomes JSON.
``version_1.py`` turns the contents of an older file into those of a present one.
"""
