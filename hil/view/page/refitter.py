"""Keeping the page's estimates up to date."""

import threading

from hil.analysis.estimates import no_estimates
from hil.analysis.refits import RefitProcess
from hil.journal import Run

_LEAST_REST = 5.0  # seconds between fits
_REST_RATIO = 9  # it fits for a tenth of the time at most


class Refitter:
    """`latest` holds the newest estimates, until `close`."""

    def __init__(self, run: Run) -> None:
        self.latest = no_estimates(
            f"The first {'count' if run.is_controller else 'fit'} is under way."
        )
        self._run, self._refits, self._closed = run, RefitProcess(run.path), threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._refits.kill()

    def _follow(self) -> None:
        try:
            if self._refit_until_finished():
                return
        except (OSError, ValueError):  # the page itself says that the run cannot be read
            pass
        finally:
            self._refits.dismiss()
        self.latest = no_estimates("The refitting has stopped. `hil fit` may tell why.")

    def _refit_until_finished(self) -> bool:
        fitted, rest = -1, 0.0
        while not self._closed.wait(rest):
            is_finished, count = self._run.state().name == "finished", self._run.count()
            rest = _LEAST_REST
            if count != fitted:
                if (answer := self._refits.ask("estimates", count)) is None:
                    return False
                self.latest, fitted = answer["estimates"], count
                rest = max(rest, _REST_RATIO * answer["seconds"])
            if is_finished:
                break
        return True
