"""Import an optional dependency when it is first needed."""

import importlib
from types import ModuleType

#: The extra of this package that installs each optional dependency.
_EXTRAS = {
    "matplotlib": "plot",
    "dask": "dask",
    "sktime": "sktime",
    "skpro": "skpro",
    "numba": "numba",
    "tqdm": "progress",
    "cftime": "netcdf",
}


def require(module: str, purpose: str) -> ModuleType:
    """Import and return ``module``, or raise an ImportError that says how to install it.

    ``purpose`` names the feature that needs it, as in "Plotting", and starts the message.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Install it with: pip install {package} "
            f'(or, in a clone of sktime_vstap: pip install ".[{_EXTRAS[package]}]").'
        ) from error
