"""The storage format, which docs/storage.md describes. Files of every release stay readable.

A file has arrays, and a JSON *header* with everything else. ``dataset.py`` handles the file: its
variables, its version and its checksum. The ``schema`` files say under which key each part of a
model is kept, and ``values.py`` how a value becomes JSON. ``version_1.py`` upgrades the contents of
a file to version 2, and ``version_2.py`` from there to the present version.
"""
