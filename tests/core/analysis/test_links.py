import pytest

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.links import LinkReader, to_link
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Injection, Recipe


def views():
    wine = PreparedData.from_bundled("wine").with_roles({"ash": Role.CARRIED})
    rates = {"Barbera": 0.1, "Barolo": 0.2, "Grignolino": 0.5}
    wine = wine.with_injection(
        Injection("by_class", rates, tuple(wine.variables), 4, label="cultivar")
    )
    wine = wine.with_injection(Injection("mar", 0.2, ("hue", "pH"), 5, "high", "sugar"))
    yield (
        wine,
        Settings(4, "auto", "tree", bandwidth_multiplier=0.5, bandwidths={"hue": 0.1}, seed=9),
    )
    yield (
        PreparedData.from_recipe(Recipe(50, 4, 2, "student", "censoring", 0.2, 0.15, 3)),
        Settings(2),
    )


def test_a_link_reopens_the_same_view():
    for data, settings in views():
        reader = LinkReader(to_link(data, settings), [])
        same_data, same_settings = reader.read()
        assert (same_data.identity, same_settings, reader.notes) == (data.identity, settings, [])
        assert same_data.frame.equals(data.frame)


def test_a_users_table_stays_out_of_the_address():
    assert (
        to_link(PreparedData.from_table(PreparedData.from_bundled("wine").table), Settings()) == {}
    )


@pytest.mark.parametrize("bad", ["nan", "-1", "x:y:z"])
def test_any_bad_value_falls_back_with_a_note(bad):
    for data, settings in views():
        link = to_link(data, settings)
        for name in link.keys() - {"side", "driver"}:
            reader = LinkReader(link | {name: [bad]}, [])
            assert reader.read() is not None
            assert reader.notes, name
