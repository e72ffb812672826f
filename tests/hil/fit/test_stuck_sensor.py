import numpy as np
import pytest

import hil
from hil.errors import InputError


@pytest.mark.parametrize("level", [3.3, 0.1, 21.7])
@pytest.mark.parametrize("samples", [333, 1000, 20_000])
def test_a_stuck_room_sensor_gets_a_message(level, samples):
    heater, outdoor = np.random.default_rng(0).standard_normal((2, samples))
    record = hil.Record(60, heater, np.full(samples, level), {"outdoor": outdoor})
    with pytest.raises(InputError, match="The room is constant"):
        hil.fit_model(record, "rc1")
