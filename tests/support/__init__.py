"""What several test modules need at import time. Fixtures are in conftest.py."""
