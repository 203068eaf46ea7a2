import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sktime_vstap
from sktime_vstap import datasets, plotting, statistics
from sktime_vstap import sktime as adapter
from sktime_vstap.__main__ import main

ROOT = Path(sktime_vstap.__file__).parent


LAYERS = [
    "exceptions",
    "kinds",
    "_math",
    "_screening",
    "_surrogates",
    "_types",
    "_arguments",
    "_optional",
    "_execution",
    "_time",
    "_containers",
    "_storage",
    "_compare",
    "_estimators",
]

MATHEMATICS = [
    "numerics",
    "data",
    "marginals",
    "correlation",
    "draws",
    "posteriors",
    "processes",
    "outputs",
    "inference",
    "checks",
    "settings",
    "stages",
    "extension",
    "model",
    "simulate",
    "calibrate",
    "conditioning",
    "innovations",
    "score",
    "prediction",
    "fit",
    "scenario",
]


def imports(part):
    """Yield the top-level packages, and the parts of ours, that a part imports."""
    for path in [*(ROOT / part).rglob("*.py"), *ROOT.glob(f"{part}.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (
                not node.level or path.parents[node.level - 1] == ROOT
            ):
                yield (node.module or "sktime_vstap").partition(".")[0]


def test_the_mathematics_imports_no_pandas_xarray_or_scikit_learn():
    assert set(imports("_math")) - sys.stdlib_module_names == {
        "numpy",
        "scipy",
        "exceptions",
        "kinds",
    }


def test_the_mathematics_knows_no_threads_or_seeds():
    assert not set(imports("_math")) & {"threading", "concurrent", "os", "random"}
    assert not any("np.random" in path.read_text() for path in (ROOT / "_math").rglob("*.py"))


@pytest.mark.parametrize("part", LAYERS)
def test_imports_point_one_way(part):
    ours = {path.stem for path in ROOT.iterdir()} - sys.stdlib_module_names | {"sktime_vstap"}
    # A comparison imports the plots when it is asked to draw itself.
    allowed = {*LAYERS[: LAYERS.index(part)], *["plotting"] * (part == "_compare")}
    assert set(imports(part)) & ours <= allowed


def modules_imported_by(path):
    """Yield the modules of ours that a file imports, wherever in it."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                files = (
                    source / f"{alias.name}.py",
                    source.with_suffix(".py"),
                    source / "__init__.py",
                )
                yield next(file for file in files if file.exists())


def test_no_imports_go_in_a_circle():
    """The plots are left out, since a report imports them when it is asked to draw itself."""
    paths = [path for path in ROOT.rglob("*.py") if path.parent.name != "plotting"]
    graph = {path: set(modules_imported_by(path)) for path in paths}
    assert set(TopologicalSorter(graph).static_order()) >= set(paths)


def test_each_part_of_the_mathematics_imports_only_those_before_it():
    def place(path):
        return MATHEMATICS.index(path.relative_to(ROOT / "_math").parts[0].removesuffix(".py"))

    for path in (ROOT / "_math").rglob("*.py"):
        within = [each for each in modules_imported_by(path) if "_math" in each.parts]
        assert [each for each in within if place(each) > place(path)] == []


def test_each_file_of_the_mathematics_has_its_tests():
    tests = Path(__file__).parent / "math"
    files = [path.relative_to(ROOT / "_math") for path in (ROOT / "_math").rglob("[!_]*.py")]
    assert {path.with_name(f"test_{path.name}") for path in files} == {
        path.relative_to(tests) for path in tests.rglob("test_*.py")
    }


PUBLIC = [
    *(
        (module, name)
        for module in (sktime_vstap, datasets, plotting, statistics)
        for name in module.__all__
    ),
    (adapter, "VSTAPBootstrapTransformer"),
]


@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_each_public_object_has_an_example_and_see_also(module, name):
    text = getattr(module, name).__doc__
    assert "See Also\n" in text and "Examples\n" in text


def test_the_estimator_s_docstring_lists_its_fitted_attributes():
    estimator = sktime_vstap.VSTAPSurrogate
    fitted = [name for name in vars(estimator) if name[0] != "_" and name[-1] == "_"]
    assert fitted and [name for name in fitted if f"{name} : " not in estimator.__doc__] == []


def test_importing_loads_no_extra():
    code = "import sys, sktime_vstap, sktime_vstap.plotting; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    extras = {"matplotlib", "dask", "distributed", "sktime", "netCDF4", "zarr", "tqdm", "numba"}
    assert "sktime_vstap" in loaded.stdout and not extras & set(loaded.stdout.split())


@pytest.mark.parametrize(
    ("module", "use"),
    [
        ("matplotlib.pyplot", plotting.plot_psi),
        ("dask.array", lambda model: model.sample_lazy()),
        ("tqdm.auto", lambda model: model.set_params(verbose=1).sample()),
    ],
)
def test_a_missing_extra_gives_its_command(skewed, monkeypatch, module, use):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}"):
        use(sktime_vstap.VSTAPSurrogate().fit(skewed))


def test_the_demonstration_prints_the_match(capsys):
    main()
    printed = capsys.readouterr().out
    assert "innovations='empirical'" in printed and "None of 166 other statistics" in printed
    # Such innovations are not solved for the correlations. Gaussian ones are within 0.005.
    assert float(printed.split("lags 0 to 2")[1].split()[0]) < 0.015


def test_importing_the_package_loads_only_what_is_used():
    code = (
        "import sys, sktime_vstap as v; print('sklearn' in sys.modules, v.statistics.__name__)\n"
        "v.AutoVSTAP; print({'sklearn.metrics', 'scipy.signal'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["False", "sktime_vstap.statistics", "set()"]
