"""Every alarm that hil knows: how bad it is, what to do, and which others it explains.

A key such as "sensor/*" stands for one alarm a device, and each * in its row is that device's name.
A cause stands above its effects, and alarms of one level are shown in the table's order.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

Level = Literal["alarm", "warning"]
Scope = Literal[
    "now",  # the rig, the room or the runner, as they are
    "record",  # what the samples so far have suffered
    "copy",  # InfluxDB or a message. The journal has it all, so no result is the worse for it
]


class Kind(NamedTuple):
    level: Level
    headline: str
    cure: str  # DIR is the run's folder
    over: str  # the headline once it has cleared
    explains: tuple[str, ...] = ()
    scope: Scope = "now"


_LOOK = (
    "Look for an open window or a heater without power, and see that the sensor is in its place."
)
_RESUME = "`hil resume DIR` continues the run."
_GOES_ON = "The run goes on"
_SENSOR = "Check its battery or power, and its wiring."
_OFF_TARGET = ("comfort", "was_cold", "discomfort", "clipped")
_COLD = ("no_response", "under_temperature", "response", "was_held", *_OFF_TARGET)
_BLIND = ("room_astray", "warm", "missing", "spoilt", "was_doubted", *_COLD)

KINDS = {
    "heater_on": Kind(
        "alarm",
        "The heater may be on",
        "Check it, and switch it off by hand.",
        "The heater is under control again",
        ("heater_away", "over_temperature", *_BLIND),
    ),
    "heater_away": Kind(
        "alarm",
        "The heater does not answer",
        "Check its power and its connection, and see that it is off.",
        "The heater answers again",
        _BLIND,
    ),
    "heater_unfit": Kind(
        "alarm",
        "The room gets no heat, as the plug is unsafe",
        "Change that setting. hil tries again at each sample.",
        "The plug is safe to use again",
        _BLIND,
    ),
    "damaged": Kind(
        "alarm",
        "The run is damaged",
        "Restore the folder from a copy, or use what is left.",
        "The run's files are whole again",
    ),
    "end_lost": Kind(
        "alarm",
        "It is not known how the run ended",
        "Restore events.jsonl from a copy.",
        "The run's events are back",
    ),
    "silent": Kind("alarm", "The runner has gone silent", _RESUME, _GOES_ON),
    "stopped": Kind("alarm", "The run has stopped", _RESUME, _GOES_ON),
    "interrupted": Kind("warning", "The run was interrupted", _RESUME, _GOES_ON),
    "disk": Kind(
        "alarm",
        "The journal cannot be written",
        "Free some space, or check the disk.",
        "The journal is written again",
    ),
    "link/*": Kind(
        "alarm",
        "No sensor on * answers",
        "Check the broker, bus or gateway that they share.",
        "The sensors on * answer again",
        ("missing", "was_held", "was_cold", "discomfort"),  # and its sensors, by the file
    ),
    "sensor/room": Kind(
        "alarm",
        "The room's sensor is failing",
        _SENSOR,
        "The room's sensor works again",
        ("room_missing", "room_silent", "room_frozen", "stuck/room", *_BLIND),
    ),
    "room_missing": Kind(
        "alarm",
        "The room's sensor gives no usable reading",
        _SENSOR,
        "The room's sensor works again",
        ("room_silent", "room_frozen", "stuck/room", *_BLIND),
    ),
    "room_silent": Kind(
        "alarm",
        "The room's sensor is silent",
        _SENSOR,
        "The room's sensor works again",
        ("room_frozen", "stuck/room", *_BLIND),
    ),
    **dict.fromkeys(
        ("room_frozen", "stuck/room"),  # the second is in older journals
        Kind(
            "alarm",
            "The room's sensor is stuck",
            "Restart or replace it. Until then, safety.max_room cannot protect the room.",
            "The room's reading moves again",
            ("over_temperature", *_BLIND),
        ),
    ),
    "over_temperature": Kind(
        "alarm",
        "The room is too warm",
        "See that the heater is really off, as its relay may be stuck.",
        "The room is no longer overheated",
        ("room_astray", "warm", "response", "spoilt", "was_held", *_OFF_TARGET),
    ),
    "short_of_heat": Kind(
        "alarm",
        "The heater gives less heat than it is told to",
        "Turn the radiator's own thermostat fully up, and see that it is plugged in and switched "
        "on, and that heater.max is its power. If the plug only signals to a boiler, start "
        "anew with heater.meter = false.",
        "The heater gives its heat again",
        ("room_astray", "was_doubted", *_COLD),
    ),
    "room_astray": Kind(
        "alarm",
        "The room is far from what its model expects",
        "Look for an open window, a heater that is dead or stuck on, or a sensor that has "
        "fallen, lies in the sun or is stuck. Check the outdoor reading too.",
        "The room follows its model again",
        ("warm", "spoilt", "was_doubted", *_COLD),
    ),
    "no_response": Kind(
        "alarm", "Full heat does not warm the room", _LOOK, "The room warms again", _COLD[1:]
    ),
    "under_temperature": Kind(
        "alarm",
        "The room is too cold",
        _LOOK,
        "The room is warm enough again",
        ("response", *_OFF_TARGET),
    ),
    "response": Kind(
        "alarm",
        "The room does not answer its heater",
        f"{_LOOK} The heater may also be too small.",
        "The room answers its heater again",
        ("spoilt", *_OFF_TARGET),
    ),
    "comfort": Kind(
        "alarm",
        "The room is outside its comfort band",
        "Look for an open window, or for other heat in the room.",
        "The room is no longer too cold or overheated",
        ("warm", "discomfort", "clipped"),
    ),
    "sensor/*": Kind(
        "alarm",
        "The * sensor is failing",
        _SENSOR,
        "The * sensor works again",
        ("stuck/*", "weather/*", "feedback_alone", "missing", "spoilt"),
    ),
    "stuck/*": Kind(
        "alarm",
        "The * sensor is stuck",
        "Restart or replace it.",
        "The * sensor's reading moves again",
        ("weather/*", "feedback_alone", "spoilt"),
    ),
    "weather/*": Kind(
        "alarm",
        "The * sensor cannot be trusted",
        "Mend it. Feedback holds the room meanwhile.",
        "The * sensor works again",
        ("feedback_alone", "missing", "spoilt"),
    ),
    "feedback_alone": Kind(
        "alarm",
        "The controller runs on feedback alone",
        "Mend the weather sensor. The room is still held.",
        "Feed-forward is back",
        ("missing",),
    ),
    "warm": Kind(
        "warning",
        "The room is warm, with the heater off",
        "If the weather does not explain that, see that the heater is really off.",
        "The room is no longer warm with the heater off",
        ("was_held", "discomfort"),
    ),
    "unfit_design": Kind(
        "warning",
        "The design was made for something else",
        "Design again from this file.",
        "The design suits the file",
        scope="record",
    ),
    "unfit_heater": Kind(
        "warning",
        "The heater cannot hold the operating point",
        "",  # the facts give the input that would
        "The heater holds the operating point",
        _OFF_TARGET[1:],
        "record",
    ),
    "spoilt": Kind(
        "warning",
        "Part of the record may be false",
        "Look at the charts before you trust the fit.",
        "The record is sound",
        _OFF_TARGET[1:],
        "record",
    ),
    "was_doubted": Kind(
        "warning",
        "The room's reading has been doubted",
        "A dead heater or an open window looks like a false sensor. The events say when it was, "
        "and the figures leave those samples out.",
        "The room's reading has not been doubted lately",
        ("was_held", "was_cold", *_OFF_TARGET[2:]),
        "record",
    ),
    "missing": Kind(
        "warning",
        "Much of the record is missing",
        "The events say why.",
        "Little of the record is missing now",
        scope="record",
    ),
    "was_held": Kind(
        "warning",
        "The heater had to be made safe",
        "The events say why.",
        "The heater has not had to be made safe lately",
        ("was_cold", "discomfort"),
        "record",
    ),
    "was_cold": Kind(
        "warning",
        "The room has been too cold",
        "The events say when.",
        "The room has not been too cold lately",
        ("discomfort", "clipped"),
        "record",
    ),
    "clipped": Kind(
        "warning",
        "The heater's range was too small",
        "Move the operating point, or ease the goal.",
        "Few of the commands are clipped now",
        ("discomfort",),
        "record",
    ),
    "discomfort": Kind(
        "warning",
        "The room left its comfort band",
        "Widen the band, or use feedback or a larger heater.",
        "The room has mostly kept to its comfort band",
        scope="record",
    ),
    "alerts/*": Kind(
        "warning",
        "Messages are not getting through",
        "Check the network and the URL.",
        "Messages get through again",
        scope="copy",
    ),
    "copy_lacks": Kind(
        "warning",
        "InfluxDB lacks some of the samples",
        "`hil sync DIR` sends them.",
        "InfluxDB has the samples",
        ("copy_failing", "copy_behind"),
        "copy",
    ),
    "copy_rejected": Kind(
        "warning",
        "InfluxDB rejected some of the samples",
        "`hil sync DIR` tries again.",
        "InfluxDB has the samples",
        ("copy_failing", "copy_behind"),
        "copy",
    ),
    "copy_failing": Kind(
        "warning",
        "InfluxDB is not taking the samples",
        "Check the server and the network.",
        "InfluxDB takes the samples again",
        ("copy_behind",),
        "copy",
    ),
    "copy_behind": Kind(
        "warning",
        "InfluxDB is behind",
        "Check the server and the network.",
        "InfluxDB has caught up",
        scope="copy",
    ),
    # A rule that only a later hil knows.
    "other/*": Kind("alarm", "Something is wrong", "The events say more.", "The alarm * is over"),
}
_PLACES = {row: place for place, row in enumerate(KINDS)}


def row_of(key: str) -> str | None:
    """The table's own key for this one, if it has one."""
    return next((row for row in (key, key.partition("/")[0] + "/*") if row in KINDS), None)


def kind_of(key: str) -> Kind:
    """The key's row, with its device's name filled in."""
    row = row_of(key)
    kind, name = KINDS[row or "other/*"], key.partition("/")[2] if row else key
    return kind._replace(
        headline=kind.headline.replace("*", name),
        over=kind.over.replace("*", name),
        explains=tuple(each.replace("*", name) for each in kind.explains),
    )


@dataclass(frozen=True)
class Alarm:
    key: str  # the same for as long as it is the same trouble
    kind: Kind
    facts: str
    effects: tuple["Alarm", ...] = ()  # those that stand too, and that it explains

    @classmethod
    def of(cls, key: str, *facts: str) -> "Alarm":
        return cls(key, kind_of(key), " ".join(_sentence(each) for each in facts if each))

    @property
    def level(self) -> Level:
        return self.kind.level

    @property
    def headline(self) -> str:
        return self.kind.headline

    @property
    def detail(self) -> str:
        """The facts, the cure, and then what has come of it. The record waits for its own turn."""
        effects = (each.facts for each in self.effects if each.kind.scope == self.kind.scope)
        return " ".join(filter(None, dict.fromkeys([self.facts, self.kind.cure, *effects])))

    @property
    def is_about_the_copy(self) -> bool:
        return self.kind.scope == "copy"

    def but(self, **columns: Any) -> "Alarm":
        """With these parts of its row replaced."""
        return replace(self, kind=self.kind._replace(**columns))

    def explaining(self, keys: Iterable[str]) -> "Alarm":
        return self.but(explains=tuple(dict.fromkeys([*self.kind.explains, *keys])))

    def to_dict(self) -> dict[str, str]:
        return {"level": self.level, "headline": self.headline, "detail": self.detail}


def causes(found: Iterable[Alarm]) -> list[Alarm]:
    """The alarms that no other explains, the worst first. Each holds the rest as its effects."""
    roots: list[Alarm] = []
    for alarm in sorted(found, key=lambda each: _PLACES[row_of(each.key) or "other/*"]):
        for place, root in enumerate(roots):
            if alarm.key == root.key or alarm.key in root.kind.explains:
                root = root.explaining(alarm.kind.explains)
                roots[place] = replace(root, effects=(*root.effects, alarm))
                break
        else:
            roots.append(alarm)
    return sorted(roots, key=lambda each: each.level != "alarm")


def _sentence(text: str) -> str:
    """A device's error has neither a capital nor a full stop. It may begin with a port's name."""
    if text.partition(" ")[0].isalpha():
        text = text[0].upper() + text[1:]
    return text if text.endswith((".", "!", "?")) else f"{text}."
