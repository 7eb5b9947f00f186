"""The longer studies of the latest run, each started by a button in a tab of its own."""

from dataclasses import dataclass
from typing import Any

from studies.app.goal_inputs import ask_for_goal
from studies.app.jobs import Job
from studies.app.tab_session import Session
from studies.app.waiting import offer_files, wait_for
from studies.app.work import Drawn, at
from studies.cases.schema import Case
from studies.findings import Findings, Work
from studies.frontier.run import run_frontier
from studies.plan.result import plan_findings
from studies.plan.run import make_plan
from studies.seek.run import run_seek
from studies.tasks import Runner
from studies.whatif.markets import Markets


@dataclass(frozen=True)
class Started:
    """A study that has been asked for, and the tab in which to show it."""

    kind: str
    job: Job
    place: Any

    def show(self) -> None:
        if drawn := wait_for(self.job, self.place.empty()):
            offer_files(self.place.container(horizontal=True), f"{self.kind} report", self.kind, drawn.result)
            self.place.html(drawn.html)


@dataclass(frozen=True)
class FurtherStudies:
    session: Session
    markets: Markets
    precision: str

    @property
    def _case(self) -> Case:
        return at(self.session.latest, self.precision)

    def plan(self, place: Any) -> Started | None:
        place.caption("For the latest run: how the policy trades over time, and how close it is to the best possible.")
        case, markets = self._case, self.markets
        return self._start_button(
            place, "plan", "Make the plan report", lambda runner: plan_findings(make_plan(markets.study(case), runner))
        )

    def frontier(self, place: Any) -> Started | None:
        place.caption("For the latest run: the best fixed mixes and policies, from the least risk to the highest mean.")
        case, markets = self._case, self.markets
        return self._start_button(
            place, "frontier", "Draw the frontier", lambda runner: run_frontier(markets.study(case), runner)
        )

    def goal(self, place: Any) -> Started | None:
        place.caption("For the latest run: how much can we spend, or must we pay in, for a figure to meet a goal?")
        case, markets = self._case, self.markets
        question = ask_for_goal(place, case, self.session.edition)

        def study(runner: Runner) -> Findings:
            assert question is not None
            return run_seek(case, *question, runner, prepare=markets.study)

        return self._start_button(place, "goal", "Find it", study, question)

    def _start_button(self, place: Any, kind: str, button: str, study: Work, question: Any = ()) -> Started | None:
        """``question`` is what else the study depends on. While it is None, the study cannot be started."""
        request = (self._case, self.session.files, question)
        job = self.session.job_for(kind, request)
        if place.button(button, disabled=job is not None or question is None):
            job = self.session.jobs[kind] = Job(request, lambda runner: Drawn.of(study(runner).result))
        return Started(kind, job, place) if job else None
