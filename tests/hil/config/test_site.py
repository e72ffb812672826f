import pytest

import hil
from hil.config import parse_model
from hil.errors import InputError
from hil.files import write_document

MODEL = {"structure": "building", "parameters": {"heat_loss": 50.0, "time_constant": "30 h"}}
ROOM = {"sample_time": "10 min", "model": MODEL, "goal": {"samples": "7 d", "max_variance": 0.3}}
FLAT = ROOM | {"site": {"neighbours": True}}


def test_a_model_keeps_its_neighbours_in_its_tables():
    again = parse_model(hil.load_config(FLAT).prior.to_tables())
    assert again.plant.input.static_gain == pytest.approx(1 / (50 + 65))
    assert "site" not in hil.load_config(ROOM).prior.to_tables()


def test_the_operating_point_makes_up_for_the_outdoors_alone():
    point = {"operating_point": {"room": 21.0, "outdoor": 1.0}}
    assert hil.load_config(FLAT | point).operating_point["input"] == pytest.approx(50 * 20)


def test_a_loss_to_neighbours_needs_some():
    model = MODEL | {"parameters": MODEL["parameters"] | {"neighbour_loss": 10.0}}
    assert hil.load_config(FLAT | {"model": model}).prior.parameters["neighbour_loss"] == 10
    with pytest.raises(InputError, match=r"neighbours = true in \[site\]"):
        hil.load_config(ROOM | {"model": model})


@pytest.mark.parametrize(("tables", "has_some"), [(FLAT, True), (ROOM, False)])
def test_a_fit_brings_its_neighbours_to_a_file_that_does_not_deny_them(tmp_path, tables, has_some):
    fit = tmp_path / "fit.json"
    write_document(fit, "fit", 3, {"prior": hil.load_config(tables).prior.to_tables()})
    for own in (ROOM, ROOM | {"site": {"neighbours": has_some}}):
        assert ("neighbour_loss" in hil.load_config(own, prior=fit).prior.parameters) == has_some
    cure = "--no-neighbours" if has_some else "--neighbours"
    with pytest.raises(InputError, match=f"fit again with {cure}"):
        hil.load_config(ROOM | {"site": {"neighbours": not has_some}}, prior=fit)
