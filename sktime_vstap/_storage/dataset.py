"""A fitted model as an xarray Dataset, and back."""

import hashlib
import json
from typing import Any

import numpy as np
import xarray as xr

from .._containers.fitted import Fitted
from .._math.arrays import Array
from .._math.marginals.fitting import Tables
from .._math.marginals.maps import MarginalMaps
from .._math.marginals.segments import Segments
from .._math.model import Model
from .._math.record import Record
from .._math.var.process import GaussianVAR
from .._math.var.twins import Twins
from .._math.windows import Cycle
from .labels import decode, encode

FORMAT, VERSION = "sktime_vstap", 1

_PAIR = ("variable", "lagged_variable")
#: The dimensions of each array after its cells and seasons.
_PER_SEASON = {
    "target_correlations": ("lag", *_PAIR),
    "gaussian_correlations": ("lag", *_PAIR),
    "implied_correlations": ("lag", *_PAIR),
    "var_coefs": ("var_lag", *_PAIR),
    "innovation_covariance": _PAIR,
    "feasible_bounds": ("bound", *_PAIR),
}
_OTHERS = {"record": ("cell", "step", "variable"), "tables": ("table_part", "table_row")}


def to_dataset(fitted: Fitted, params: dict[str, Any]) -> xr.Dataset:
    """Lay out the arrays, with the labels and parameters as JSON in an attribute."""
    model, var, names = fitted.model, fitted.model.var, fitted.model.names
    gaussian, coefs, innovation = var.with_twins()
    tables, table_index = _pack(model.maps.tables)
    arrays = {
        "target_correlations": model.target,
        "gaussian_correlations": gaussian,
        "implied_correlations": model.implied(params["method"], var.order, params["tol"]),
        "var_coefs": coefs,
        "innovation_covariance": innovation,
        "feasible_bounds": model.bounds,
        "record": np.asarray(model.record.values) if model.record else np.empty(0),
        "tables": tables,
    }
    header = {
        "params": params,
        "layout": fitted.layout,
        "calendar": fitted.calendar,
        "names": names,
        "repair": model.repair,
        "breakpoints": model.maps.breakpoints,
        "twins": [var.twins.source, var.twins.sign],
        "tables": table_index,
    }
    text = json.dumps({key: encode(value) for key, value in header.items()})
    # netCDF has no empty dimensions, so an empty array is left out.
    dataset = xr.Dataset(
        {name: (_dims(name), np.array(array)) for name, array in arrays.items() if array.size},
        attrs={"format": FORMAT, "format_version": VERSION, "header": text},
    )
    dataset.attrs["checksum"] = _checksum(text, _arrays(dataset))
    labels = np.array([str(label) for label in names.variables], dtype=object)
    coords = {
        "variable": labels,
        "lagged_variable": labels,
        "lag": np.arange(var.order + 1),
        "var_lag": np.arange(1, var.order + 1),
        "bound": np.array(["lower", "upper"], dtype=object),
        "season": list(names.seasons or [0]),
    }
    dataset = dataset.assign_coords({d: c for d, c in coords.items() if d in dataset.dims})
    unused = [
        dim for dim, used in (("cell", names.cell_dims), ("season", names.seasons)) if not used
    ]
    return dataset.squeeze(unused, drop=True)


def from_dataset(dataset: xr.Dataset) -> tuple[Fitted, dict[str, Any]]:
    """Return the fitted state and the parameters, or raise if they cannot be trusted."""
    if not isinstance(dataset, xr.Dataset) or dataset.attrs.get("format") != FORMAT:
        raise ValueError(
            "This is not a stored sktime_vstap model: it must be a Dataset with the attribute "
            "'format'. Pass what to_dataset returned, or xr.load_dataset of its file."
        )
    version = dataset.attrs.get("format_version")
    if isinstance(version, int | np.integer) and version > VERSION:
        raise ValueError(
            f"The model has format version {version}, which is newer than the {VERSION} that this "
            "release reads. Upgrade sktime_vstap."
        )
    try:
        if version != VERSION:
            raise ValueError(f"its format version is {version!r}")
        arrays, text = _arrays(dataset), dataset.attrs["header"]
        if _checksum(text, arrays) != dataset.attrs["checksum"]:
            raise ValueError("its checksum does not match its contents")
        header = {key: decode(value) for key, value in json.loads(text).items()}
        return _restore(header, arrays), header["params"]
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"The stored model is damaged or was edited ({type(error).__name__}: {error}). Restore "
            "it from a copy, or fit again; write it without packing or rounding."
        ) from error


def _dims(name: str) -> tuple[str, ...]:
    return _OTHERS.get(name) or ("cell", "season", *_PER_SEASON[name])


def _arrays(dataset: xr.Dataset) -> dict[str, Array]:
    """Copy out the stored arrays, with their axes of cells and seasons put back."""
    arrays = {}
    for name in (*_PER_SEASON, *_OTHERS):
        if name in dataset:
            variable = dataset[name].variable.set_dims(_dims(name))
            arrays[name] = np.array(variable.to_numpy(), dtype=float, order="C")
    return arrays


def _checksum(text: str, arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256(text.encode())
    for name, array in arrays.items():
        digest.update(f"{name}{array.shape}".encode())
        digest.update(np.where(np.isnan(array), np.inf, array).astype("<f8").tobytes())
    return digest.hexdigest()


def _pack(tables: Tables) -> tuple[Array, list[list[Any]]]:
    """Put the tables end to end as (3, rows), and list [slot, start, stop, distribution]."""
    parts, index, starts, end = [np.empty((3, 0))], [], {}, 0
    for slot, (table, distribution) in tables.items():
        size = len(table.knots) + 1
        if id(table) not in starts:
            starts[id(table)], end = end, end + size
            parts.append(np.vstack([np.append(table.knots, 0), table.intercepts, table.slopes]))
        index.append([slot, starts[id(table)], starts[id(table)] + size, distribution])
    return np.hstack(parts), index


def _restore(header: dict[str, Any], arrays: dict[str, Array]) -> Fitted:
    layout, calendar, names = header["layout"], header["calendar"], header["names"]
    target, twins = arrays["target_correlations"], Twins(*header["twins"])
    cells, seasons, _, width, _ = target.shape
    record = None
    if "record" in arrays:
        record = Record(arrays["record"], layout.names)
        record = calendar.mark(record, layout.time, layout.time) if calendar else record
    tables: Tables = {}
    for slot, start, stop, distribution in header["tables"]:
        knots, intercepts, slopes = arrays["tables"][:, None, start:stop]
        tables[slot] = Segments(knots[0, :-1], intercepts, slopes), distribution
    coefs = arrays.get("var_coefs", np.empty((cells, seasons, 0, width, width)))
    var = GaussianVAR(
        twins.set_apart(arrays["gaussian_correlations"]),
        twins.set_apart(coefs, unit_variances=False),
        twins.set_apart(arrays["innovation_covariance"][:, :, None])[:, :, 0],
        calendar.cycle if calendar else Cycle(),
        twins,
    )
    maps = MarginalMaps((cells, seasons, width), tables, record, header["breakpoints"])
    return Fitted(Model(maps, target, var, header["repair"], names), layout, calendar)
