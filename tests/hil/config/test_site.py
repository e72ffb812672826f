import pytest

import hil
from hil.config import parse_model
from hil.control.synthesis import thermostat_settings
from hil.errors import InputError
from hil.files import write_document
from hil.run.requirements import review_operating_point
from hil.run.simulated.plants import open_plant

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


def test_the_simulated_room_loses_heat_to_its_neighbours_only_while_it_is_warmer():
    config = hil.load_config(
        FLAT | {"disturbances": {"outdoor": {"spectrum": "1e-3 K rms over 9 h"}}}
    )
    rooms = []
    for heat in (1000, 1230):  # 1000 W make up for 20 K to outdoors
        with open_plant(config, 6000, seed=0) as plant:
            rooms.append(plant.play([heat] * 6000)["room"][1000:].mean())
    assert rooms == pytest.approx([21, 21 + 230 / 115], abs=0.1)


def test_a_wrong_operating_point_is_told_with_the_rooms_own_gain():
    point = {"operating_point": {"input": 425.0, "room": 21.0, "outdoor": 1.0}}
    (caution,) = review_operating_point(hil.load_config(FLAT | point))
    assert "holds the room at 16.0, not 21" in caution.text and "takes 1000" in caution.text


def test_the_controller_takes_each_loss_where_it_belongs():
    config = hil.load_config(FLAT)
    settings = thermostat_settings(
        config.prior,
        config.prior.plant.feedforward,
        {"outdoor": 1.0},
        21 * 65 / 115,  # the neighbours' part of the room's temperature
        21.0,
        (0, 3000),
        feedback=True,
    )
    found = settings.bias, settings.paths[0].gain, settings.heat_loss
    assert found == pytest.approx((1000, -50, 115))
