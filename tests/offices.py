"""An rc2 room with an electric radiator, observed for a winter week."""

from hil.config import parse_config

_OUTDOOR = {"den": [1, -0.99], "variance": 0.18}  # 3 K rms
_SOLAR = {"den": [1, -1.9581, 0.9604], "variance": 1.5}  # 90 W/m² rms, with a daily cycle


def office(sun=False, **changes):
    """A table among the changes is merged into the room's own."""
    parameters = {"heat_loss": 40.0, "time_constant": "20 h", "room_share": 0.15}
    parameters |= {"inner_share": 0.25} | ({"solar_aperture": 1.0} if sun else {})
    spectra = {"outdoor": _OUTDOOR} | ({"solar": _SOLAR} if sun else {})
    tables = {
        "sample_time": "10 min",
        "units": {"input": "W"},
        "model": {"structure": "rc2", "noise_variance": 0.04, "parameters": parameters},
        "disturbances": {name: {"spectrum": each} for name, each in spectra.items()},
        "goal": {"samples": 1008, "max_variance": 0.0025},
        "design": {"comfort": [16.0, 26.0]},
        "operating_point": {"input": 840.0, "room": 21.0} | dict.fromkeys(spectra, 0.0),
        "heater": {"min": 0.0, "max": 2000.0},
    }
    return parse_config(tables | {key: tables.get(key, {}) | each for key, each in changes.items()})
