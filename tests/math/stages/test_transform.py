from sktime_vstap._math.data.messages import Names
from sktime_vstap._math.stages.transform import Component, part_of, with_components
from tests.support.builders import record_of


def test_components_are_set_or_appended():
    record = record_of([[1, 2]])
    changed = {0: Component("x", "the x", 5), 2: part_of(record.names, 1, "wet", 7)}
    components = with_components(record, changed)
    assert components.values.ravel().tolist() == [5, 2, 7]
    assert components.names.variables == ("x", "b", "b: wet")
    assert components.names.entry((0, 0, 1, 1, 2)) == (
        "column 'b' and the wet part of column 'b' at lag 1"
    )
    assert part_of(Names((None,)), 0, "wet", 0)[:2] == ("wet", "the wet part of the series")
