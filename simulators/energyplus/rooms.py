"""The rooms that ship with hil, as epJSON.

Each is a box of 8 × 6 × 2.7 m with the fabric of ASHRAE 140's case 600 (light) or 900 (heavy). It
has a window of 3 m² in one long wall, half an air change an hour, and a floor that loses nothing.
"""

from typing import Any, NamedTuple

Objects = dict[str, dict[str, dict[str, Any]]]  # epJSON: type, then name, then field

ROOMS = ("light-north", "heavy-north", "light-south", "heavy-south")
_ZONE = "room"
_LENGTH, _DEPTH, _HEIGHT = 8.0, 6.0, 2.7


class _Layer(NamedTuple):
    thickness: float  # m
    conductivity: float  # W/(m K)
    density: float  # kg/m³
    specific_heat: float  # J/(kg K)


_LAYERS = {
    "siding": _Layer(0.009, 0.14, 530, 900),
    "wall quilt": _Layer(0.066, 0.04, 12, 840),
    "wall board": _Layer(0.012, 0.16, 950, 840),
    "foam": _Layer(0.0615, 0.04, 10, 1400),
    "concrete block": _Layer(0.1, 0.51, 1400, 1000),
    "timber floor": _Layer(0.025, 0.14, 650, 1200),
    "concrete slab": _Layer(0.08, 1.13, 1400, 1000),
    "roof deck": _Layer(0.019, 0.14, 530, 900),
    "roof quilt": _Layer(0.1118, 0.04, 12, 840),
    "ceiling board": _Layer(0.01, 0.16, 950, 840),
}
_FABRICS = {  # from the outside in
    "light": {"wall": ["siding", "wall quilt", "wall board"], "floor": ["timber floor"]},
    "heavy": {"wall": ["siding", "foam", "concrete block"], "floor": ["concrete slab"]},
}
_SHARED = {"roof": ["roof deck", "roof quilt", "ceiling board"], "glazing": ["double pane"]}
_LAYER_FIELDS = ("outside_layer", "layer_2", "layer_3")


def shipped_room(name: str) -> Objects:
    """The room is drawn with its window to the south, and turned round if it faces north."""
    weight, _, facing = name.partition("-")
    finish = {"roughness": "Rough", "solar_absorptance": 0.6}
    fabric: Objects = {
        "Building": {
            name: {
                "north_axis": 180 if facing == "north" else 0,
                "terrain": "Suburbs",
                "solar_distribution": "FullExterior",
            }
        },
        "Zone": {_ZONE: {}},
        "ZoneCapacitanceMultiplier:ResearchSpecial": {
            "air and furniture": {"temperature_capacity_multiplier": 4}
        },
        "Material": {label: layer._asdict() | finish for label, layer in _LAYERS.items()},
        "WindowMaterial:SimpleGlazingSystem": {
            "double pane": {"u_factor": 1.8, "solar_heat_gain_coefficient": 0.6}
        },
        "Construction": {
            part: dict(zip(_LAYER_FIELDS, layers, strict=False))
            for part, layers in (_FABRICS[weight] | _SHARED).items()
        },
        "Schedule:Constant": {"all day": {"hourly_value": 1}},
        "ZoneInfiltration:DesignFlowRate": {
            "draughts": {
                "zone_or_zonelist_or_space_or_spacelist_name": _ZONE,
                "schedule_name": "all day",
                "design_flow_rate_calculation_method": "AirChanges/Hour",
                "air_changes_per_hour": 0.5,
            }
        },
    }
    return fabric | _box()


def _box() -> Objects:
    """A rectangle starts at its lower left corner, as seen from outside."""
    rules = {
        "starting_vertex_position": "LowerLeftCorner",
        "vertex_entry_direction": "Counterclockwise",
        "coordinate_system": "Relative",
    }
    walls = {
        "front": _rectangle("wall", 180, (0, 0, 0), length=_LENGTH, height=_HEIGHT),
        "right": _rectangle("wall", 90, (_LENGTH, 0, 0), length=_DEPTH, height=_HEIGHT),
        "back": _rectangle("wall", 0, (_LENGTH, _DEPTH, 0), length=_LENGTH, height=_HEIGHT),
        "left": _rectangle("wall", 270, (0, _DEPTH, 0), length=_DEPTH, height=_HEIGHT),
    }
    plan = {"length": _LENGTH, "width": _DEPTH}
    window = {"starting_x_coordinate": 3, "starting_z_coordinate": 0.8, "length": 2, "height": 1.5}
    return {
        "GlobalGeometryRules": {"rules": rules},
        "Wall:Exterior": walls,
        "Roof": {"top": _rectangle("roof", 180, (0, 0, _HEIGHT), tilt_angle=0, **plan)},
        "Floor:Adiabatic": {"base": _rectangle("floor", 180, (0, _DEPTH, 0), **plan)},
        "Window": {
            "window": window | {"construction_name": "glazing", "building_surface_name": "front"}
        },
    }


def _rectangle(part: str, azimuth: int, corner: tuple[float, ...], **size: float) -> dict[str, Any]:
    start = {f"starting_{axis}_coordinate": at for axis, at in zip("xyz", corner, strict=True)}
    return {"construction_name": part, "zone_name": _ZONE, "azimuth_angle": azimuth} | start | size
