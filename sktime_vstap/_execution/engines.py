"""What carries out a draw: NumPy, or loops that numba compiles."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from .._math.kernels import NUMPY_KERNELS, Kernels
from .._optional import require
from .generators import Generators, NumpyGenerators


class Engine(NamedTuple):
    """Where random numbers come from, and what runs the inner loops."""

    generators: type[Generators]
    kernels: Kernels


NUMPY_ENGINE = Engine(NumpyGenerators, NUMPY_KERNELS)


def _numba_engine() -> Engine:
    require("numba", "engine='numba'")
    from .compiled import CompiledGenerators, CompiledKernels

    return Engine(CompiledGenerators, CompiledKernels())


EngineName = Literal["numpy", "numba"]

#: Each is made when it is asked for, since numba is optional and slow to import.
ENGINES: dict[EngineName, Callable[[], Engine]] = {
    "numpy": lambda: NUMPY_ENGINE,
    "numba": _numba_engine,
}
