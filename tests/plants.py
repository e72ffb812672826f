"""A plant as a user would write one."""

import threading


class Room:
    """One heat capacity, which an input of `needs` holds at 20 °C when it is -5 °C outside.

    `changes` has, for a step, readings to replace (None removes one) or an exception to raise.
    """

    def __init__(self, needs=40.0, kept=0.5, per_kelvin=5.0, changes=None):
        self.inputs, self.temperatures, self.threads = [], [20.0], set()
        self._needs, self._kept, self._per_kelvin = needs, kept, per_kelvin
        self._changes = changes or {}

    def read(self):
        change = self._changes.get(len(self.inputs), {})
        if isinstance(change, BaseException):
            raise change
        readings = {"room": self.temperatures[-1], "outdoor": -5.0} | change
        return {name: value for name, value in readings.items() if value is not None}

    def advance(self, level):
        self.threads.add(threading.get_ident())
        self.inputs.append(level)
        steady = 20 + (level - self._needs) / self._per_kelvin
        self.temperatures.append(steady + self._kept * (self.temperatures[-1] - steady))
