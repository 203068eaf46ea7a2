"""Import an optional dependency when it is first needed."""

import importlib
from types import ModuleType

_EXTRAS = {
    "matplotlib": "plot",
    "dask": "dask",
    "sktime": "sktime",
    "numba": "numba",
    "tqdm": "progress",
    "cftime": "netcdf",
}


def require(module: str, purpose: str) -> ModuleType:
    """Import ``module``, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Install it with: pip install {package} "
            f'(or, in a clone of sktime_vstap: pip install ".[{_EXTRAS[package]}]").'
        ) from error
