"""Convert a fitted model to an xarray Dataset, and back."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import xarray as xr

from .._containers.labelled_model import LabelledModel
from .._math.numerics.arrays import Array
from . import schema, version_1, version_2
from .schema import Contents
from .values import Decoder, Encoder, Entry, Value

FORMAT = "sktime_vstap"
#: The format of a ``BaggedSurrogate``, whose header holds a dataset for each of its models.
BAG_FORMAT = "sktime_vstap.bag"
VERSION = 4

#: The name of the variable that holds the header's long values, which are too large for an
#: attribute.
_HEADER_DATA = "header_data"


def to_dataset(labelled: LabelledModel, parameters: Entry, **more: Value) -> xr.Dataset:
    """Return a model as a Dataset. Its arrays are the variables, and the header is an attribute.

    The header has the labels, the estimator's ``parameters``, and any ``more`` entries.
    """
    header, variables = schema.write(labelled, parameters)
    if labelled.origin is not None:
        header["origin"] = _nested(to_dataset(labelled.origin, parameters))
    return _with_coordinates(_packed(FORMAT, header | more, variables), labelled)


def from_dataset(dataset: xr.Dataset) -> tuple[LabelledModel, Entry]:
    """Return the model and the decoded header. Raises if the Dataset is not an intact model."""
    with _trusted(FORMAT, dataset) as contents:
        labelled = schema.read(contents)
        if "origin" in contents.header:
            origin, _ = from_dataset(_unnested(*contents.header["origin"]))
            labelled = labelled.as_scenario_of(origin)
        return labelled, contents.header


def to_bag(header: Entry, models: list[xr.Dataset]) -> xr.Dataset:
    """Return one Dataset that holds ``header`` and the datasets of many ``models``."""
    return _packed(BAG_FORMAT, header | {"models": list(map(_nested, models))}, {})


def from_bag(dataset: xr.Dataset) -> tuple[Entry, list[xr.Dataset]]:
    """Undo :func:`to_bag`."""
    with _trusted(BAG_FORMAT, dataset) as (header, _):
        return header, [_unnested(*parts) for parts in header["models"]]


def _nested(dataset: xr.Dataset) -> tuple[bytes, xr.Dataset]:
    """Return a model's Dataset in the form in which the header of another holds it.

    Its attributes become bytes. The encoder moves long bytes to ``_HEADER_DATA``, so that header
    stays short.
    """
    return json.dumps(dataset.attrs).encode(), dataset.drop_vars(dataset.coords).drop_attrs()


def _unnested(attrs: bytes, dataset: xr.Dataset) -> xr.Dataset:
    """Undo :func:`_nested`."""
    return dataset.assign_attrs(json.loads(attrs))


def _packed(kind: str, header: Entry, variables: dict[str, xr.Variable]) -> xr.Dataset:
    """Return a Dataset of format ``kind``, with the variables, encoded header and checksum."""
    encoder = Encoder()
    encoded = {key: encoder.encode(value) for key, value in header.items()}
    variables[_HEADER_DATA] = xr.Variable("byte", np.frombuffer(encoder.data, np.int8))
    # netCDF has no empty dimensions, so an empty array is left out.
    variables = {name: variable.copy() for name, variable in variables.items() if variable.size}

    dimensions = {name: variable.dims for name, variable in variables.items()}
    text = json.dumps({"dimensions": dimensions, **encoded}, allow_nan=False)
    checksum = _checksum(text, {name: variable.values for name, variable in variables.items()})
    attrs = {"format": kind, "format_version": VERSION, "header": text, "checksum": checksum}
    return xr.Dataset(variables, attrs=attrs)


@contextmanager
def _trusted(kind: str, dataset: xr.Dataset) -> Iterator[Contents]:
    """Yield the contents of a Dataset, after checking its format ``kind``, version and checksum.

    Errors in decoding, and in the caller's ``with`` block, are reported as a damaged file.
    ImportError and MemoryError pass through.
    """
    found = dataset.attrs.get("format") if isinstance(dataset, xr.Dataset) else None
    if found not in (FORMAT, BAG_FORMAT):
        raise ValueError(
            "This is not a stored sktime_vstap model: it must be a Dataset with the attribute "
            "'format'. Pass what to_dataset returned, or xr.load_dataset of its file."
        )
    if found != kind:
        stored = "BaggedSurrogate" if found == BAG_FORMAT else "VSTAPSurrogate"
        raise ValueError(f"This is a stored {stored}. Open it with {stored}.from_dataset.")
    version = dataset.attrs.get("format_version")
    if isinstance(version, int | np.integer) and version > VERSION:
        raise ValueError(
            f"The model has format version {version}, which is newer than the {VERSION} that this "
            "release reads. Upgrade sktime_vstap."
        )
    try:
        yield _contents(dataset, version)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # Each codec of a lazily opened store has errors of its own.
        raise ValueError(
            f"The stored model is damaged or was edited ({type(error).__name__}: {error}). Restore "
            "it from a copy, or fit again; write it without packing or rounding."
        ) from error


def _contents(dataset: xr.Dataset, version: object) -> Contents:
    """Return the header and arrays of a file of any version, upgraded to the present one."""
    encoded = json.loads(dataset.attrs["header"])
    if version == 1:
        arrays = _checked_arrays(dataset, version_1.DIMENSIONS)
        return version_2.upgrade(version_1.upgrade(encoded, arrays))
    if version not in range(2, VERSION + 1):
        raise ValueError(f"its format version is {version!r}")
    arrays = _checked_arrays(dataset, encoded.pop("dimensions"))
    data = arrays.pop(_HEADER_DATA, np.empty(0))
    decoder = Decoder(data.astype(np.int8).tobytes())
    contents = Contents({key: decoder.decode(value) for key, value in encoded.items()}, arrays)
    # Version 3 needs no upgrade. Version 4 only adds parameters, which have defaults, and drops a
    # key that was not needed.
    return version_2.upgrade(contents) if version == 2 else contents


def _checked_arrays(
    dataset: xr.Dataset, dimensions: Mapping[str, Sequence[str]]
) -> dict[str, Array]:
    """Return copies of the stored arrays by name, or raise if the checksum does not match.

    ``dimensions`` has the full dimensions of each. Any axis of cells or seasons that
    :func:`_with_coordinates` dropped is put back, with length 1.
    """
    arrays = {}
    for name, dims in dimensions.items():
        if name in dataset:
            variable = dataset[name].variable.set_dims(tuple(dims))
            arrays[name] = np.array(variable.to_numpy(), dtype=float, order="C")
    if _checksum(dataset.attrs["header"], arrays) != dataset.attrs["checksum"]:
        raise ValueError("its checksum does not match its contents")
    return arrays


def _checksum(text: str, arrays: Mapping[str, Array]) -> str:
    """Return the SHA-256 of the header ``text`` and of each array's name, shape and values."""
    digest = hashlib.sha256(text.encode())
    for name, array in arrays.items():
        digest.update(f"{name}{array.shape}".encode())
        # NaN has many bit patterns, and a file may change one for another.
        digest.update(np.where(np.isnan(array), np.inf, array).astype("<f8").tobytes())
    return digest.hexdigest()


def _with_coordinates(dataset: xr.Dataset, labelled: LabelledModel) -> xr.Dataset:
    """Add coordinates for people to read. Loading a model does not use them.

    The dimensions "season" and "cell" are dropped if the model has no seasons or no cells.
    """
    model = labelled.model.overall
    variables = np.array([str(label) for label in model.names.variables], dtype=object)
    coords = {
        "variable": variables,
        "lagged_variable": variables,
        "lag": np.arange(model.process.max_lag + 1),
        "var_lag": np.arange(1, model.process.order + 1),
        "bound": np.array(["lower", "upper"], dtype=object),
    }
    if seasons := labelled.calendar.seasons.labels:
        coords["season"] = np.array(seasons)
    else:
        dataset = dataset.squeeze("season")
    if not model.names.cell_dims:
        dataset = dataset.squeeze("cell")
    return dataset.assign_coords({dim: at for dim, at in coords.items() if dim in dataset.dims})
