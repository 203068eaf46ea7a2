from sktime_vstap._math.data.messages import Names, Warnings, any_of
from tests.support.builders import said

NAMES = Names(("rain", 7), seasons=(6, 9), cell_dims=("y", "x"), cell_shape=(2, 3))


def test_places_are_told_in_the_users_labels():
    assert NAMES.column(0) == "column 'rain' of cell [y=0, x=0]"
    later = NAMES.for_cells(slice(1, 6)).for_cells(slice(2, 5))
    assert later.column(1, 2, 1) == "column 7 in season 9 of cell [y=1, x=2]"
    assert NAMES.entry([1, 0, 3, 1, 0]).startswith("columns 7 and 'rain' at lag 3 in season 6")
    assert Names((None,)).column(0, 0, 0) == "the series"
    assert Names((None,)).entry([0, 0, 2, 0, 0]) == "the series and its own past at lag 2"


def test_remedies_that_apply_make_a_sentence():
    assert any_of({"go": True, "stay": False}) == "Go."
    assert any_of({"go": True, "run": True, "stay": True}) == "Go, run, or stay."


def test_the_worst_warning_of_each_kind_is_kept():
    other = Warnings()
    other.add("gap", 3, "large gap")
    other.add("trend", 0, "trend")

    def check(warnings):
        warnings.add("gap", 1, "small gap")
        warnings.include(other)
        warnings.add("gap", 2, "middling gap")

    assert said(check) == "large gap | trend"
