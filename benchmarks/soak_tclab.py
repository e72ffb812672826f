"""The soak for a TCLab alone: `benchmarks.soak --tclab`. Heater 2 plays the weather."""

from dataclasses import replace

import numpy as np

from benchmarks.soak import NOW, PERIOD, Soak, wrong_readings
from simulators.heaters import HEATERS
from simulators.heaters.tclab import TCLab

HALF_A_COUNT = 0.162  # K, of the board's converter
LEVELS = []  # (time, heater 2's level) as the board takes in each line


class WatchedBoard(TCLab):
    def answer(self, line, time):
        LEVELS.append((NOW(), self.second))
        return super().answer(line, time)


class TCLabSoak(Soak):
    @staticmethod
    def prepare():
        """The sensors. Heater 2 never plays 0, so only a safe command leaves it there."""
        HEATERS["tclab"] = WatchedBoard
        return {
            "room": {"tclab": "T1"},
            "outdoor": {"tclab": "Q2", "low": 1, "high": 4, "dwell": 3},
        }

    @property
    def heat(self):
        return self.rig.heater_output + self.rig.played_weather["outdoor"]

    def wrong_readings(self, samples, due):
        """Heater 2's reading must be a level that it had during the sample's step."""
        times, levels = np.array(LEVELS).T
        first, last = np.searchsorted(times, due), np.searchsorted(times, due + PERIOD)
        logged = samples.disturbances["outdoor"]
        known = np.flatnonzero(np.isfinite(logged))
        wrong = sum(logged[k] not in levels[first[k] : last[k]] for k in known)
        return wrong + wrong_readings(
            replace(samples, disturbances={}), due, self.rig, HALF_A_COUNT
        )
