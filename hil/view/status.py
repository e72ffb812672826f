"""The facts about a run that `hil status` prints and the live page shows."""

import math
import time
from typing import Any

from hil.alarms.standing import alarms
from hil.errors import InputError
from hil.hours import WEEK
from hil.journal import Run, State, Status
from hil.journal.info import HEADER
from hil.journal.traces import Traces

_EVENTS = 20


class Monitor:
    """Follows one run. Each `status` reads only what the journal has gained."""

    def __init__(self, run: Run) -> None:
        self.run, self.traces = run, Traces(run)
        self._header = (run.path / HEADER).read_bytes()

    def status(self) -> dict[str, Any]:
        """Plain data, which docs/watching.md lists. Times are Unix times or seconds."""
        run = self.run
        try:
            if (run.path / HEADER).read_bytes() != self._header:
                raise InputError(f"{run.path} now holds another run. Start `hil watch` again.")
            state = run.state()  # first, so that a run that has ended shows all its samples
            self.traces.update()
            return self._facts(state)
        except OSError as error:
            raise InputError(f"Cannot read the run in {run.path}: {error.strerror}.") from None

    def _facts(self, state: State) -> dict[str, Any]:
        run, traces, events = self.run, self.traces, self.run.events()
        last = Status(int(traces.flags[-1])) if len(traces) else Status.OK
        return {
            "name": run.config.name,
            "id": run.id,
            "simulated": run.simulated,
            "plant": run.plant,
            "state": state.name,
            "reason": state.reason,
            "exit_status": state.exit_status,
            "last_seen": state.last_seen,
            "alarms": [alarm.to_dict() for alarm in alarms(run, state, traces)],
            "damage": run.damage(),
            "start": run.start,
            "sample_time": run.sample_time,
            "samples": traces.count,
            "planned_samples": run.header["planned_samples"],
            "max_samples": run.header["max_samples"],
            **self._setpoints(state),
            "until_confident": run.until_confident,
            "time_left": self._time_left() if state.name == "running" else None,
            "latest": self._latest(last),
            "units": {signal.name: signal.unit for signal in traces.signals},
            "limits": {signal.name: signal.limits for signal in traces.signals},
            "marked": dict(traces.marked.most_common()),
            "clipped": traces.clipped,
            "influxdb_backlog": run.backlog(),
            "confidence": run.config.goal.confidence,
            "events": [
                {"time": event.time, "kind": event.kind, "message": event.message}
                for event in events[-_EVENTS:]
            ],
        }

    def _setpoints(self, state: State) -> dict[str, Any]:
        run, traces = self.run, self.traces
        if not run.is_controller:
            return {"setpoint": None, "schedule": None}
        schedule, now = run.schedule(), run.present()
        coming = next(schedule.changes(now, max(schedule.until - now, 0) + WEEK), None)
        setpoint = schedule.at(now)
        is_current = state.name == "running" and len(traces) and traces.setpoint[-1] == setpoint
        plan = {
            "is_set": schedule.lasting is not None or now < schedule.until,
            "next": coming and {"time": coming[0], "setpoint": coming[1]},
            "preheating": bool(is_current and traces.aim[-1] != setpoint),
        }
        return {"setpoint": setpoint, "schedule": plan}

    def _latest(self, status: Status) -> dict[str, Any] | None:
        if not (count := self.traces.count):
            return None
        start = self.run.start
        values = {name: float(each[-1]) for name, each in self.traces.values.items()}
        return {
            "time": None if start is None else start + (count - 1) * self.run.sample_time,
            "status": status.text,
            "values": {name: v if math.isfinite(v) else None for name, v in values.items()},
        }

    def _time_left(self) -> float | None:
        """To the plan's end, or past that to the cap. A dry run does not keep real time."""
        run, now = self.run, time.time()
        if run.simulated or run.is_endless:
            return None
        if (start := run.start) is None:
            began = [event.time for event in run.events() if event.kind in ("note", "resume")]
            start = max(began, default=now) + float(run.config.operating_point.get("settle", 0))
        count = self.traces.count
        end = run.planned_samples if count < run.planned_samples else run.max_samples
        if run.start is None:
            return max(start - now, 0) + (end - 1) * run.sample_time
        # The count bounds what the date says, which may have been stepped or be another host's.
        most = (end - count) * run.sample_time
        return min(max(start + (end - 1) * run.sample_time - now, most - run.sample_time, 0), most)
