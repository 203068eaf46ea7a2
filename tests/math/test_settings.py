from sktime_vstap import Above, Angle, Intermittent
from sktime_vstap._math.marginals.trends import Line
from sktime_vstap._math.settings import ColumnKinds
from tests.support.builders import settings_of


def test_columns_are_listed_by_kind():
    kinds = ColumnKinds({0: Above(2), 1: Angle(24), 3: Above(0)})
    assert kinds.of(Above) == {0: Above(2), 3: Above(0)} and not kinds.of(Intermittent)


def test_any_other_stage_ends_a_plain_model():
    others = [{"cycles": [None]}, {"trend": Line}, {"kinds": ColumnKinds({0: Angle()})}]
    assert [settings_of(1, **changes).is_plain for changes in ({}, *others)] == [
        True,
        False,
        False,
        False,
    ]
