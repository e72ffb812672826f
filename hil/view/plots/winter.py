"""A simulated winter's room, under each kind of control."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from hil.view.plots.canvas import INPUT, LIMIT, ROOM, finish, new_figure


def winter_figure(rooms: Mapping[str, np.ndarray], sample_time: float, title: str) -> Figure:
    """`rooms` has three records by their labels, from the worst control to the best.

    The upper panel has them all, and the lower one the last two on a scale that tells them apart.
    """
    figure = new_figure(10, 5.6)
    whole, close = figure.subplots(2, sharex=True)
    for number, (label, room) in enumerate(rooms.items()):
        days, colour = np.arange(len(room)) * sample_time / 86400, (LIMIT, INPUT, ROOM)[number]
        whole.plot(days, room, color=colour, lw=1.1, label=f"{label}: {room.std():.2f} K rms")
        if number:
            close.plot(days, room, color=colour, lw=1.0)
    finish(whole, title, "", "room (°C)")
    finish(close, "The two controllers, closer", "day", "room (°C)")
    whole.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    whole.set_xlim(0, days[-1])
    figure.align_ylabels()
    return figure
