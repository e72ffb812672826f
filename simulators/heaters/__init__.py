"""Simulated heaters, one for each protocol."""

from simulators.heaters.base import SimulatedHeater
from simulators.heaters.line import LineHeater
from simulators.heaters.namur import Namur
from simulators.heaters.plugs import Shelly, Tasmota
from simulators.heaters.register import RegisterHeater
from simulators.heaters.scpi import Scpi
from simulators.heaters.ssr import Ssr
from simulators.heaters.tclab import TCLab

HEATERS: dict[str, type[SimulatedHeater]] = {
    "tclab": TCLab,
    "scpi": Scpi,
    "namur": Namur,
    "ssr": Ssr,
    "line": LineHeater,
    "modbus": RegisterHeater,
    "tasmota": Tasmota,
    "shelly": Shelly,
}
