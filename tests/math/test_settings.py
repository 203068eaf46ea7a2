from sktime_vstap import Above, Angle, Intermittent
from sktime_vstap._math.settings import ColumnKinds


def test_columns_are_listed_by_kind():
    kinds = ColumnKinds({0: Above(2), 1: Angle(24), 3: Above(0)})
    assert kinds.of(Above) == {0: Above(2), 3: Above(0)} and not kinds.of(Intermittent)
