"""From a case's ``[sampling]`` to the sampler's settings. A key left out is as in the paper, but in a plan."""

from dataclasses import replace

from frc.sampling.budget import Budget
from frc.sampling.sampler import Rules
from studies.cases.sampling_section import SamplingSection
from studies.cases.schema import Case
from studies.cases.study import Study, branching_of

# In a plan the sampler is only a comparison, and should take a fifth of the time. With the penalty, later iterations
# change the value by less than its noise.
_PLAN_DEFAULTS = {"correction": "penalty", "runs": 4, "max_iterations": 3}
_INNER_SAMPLE, _MANY_STEPS = 32, 20
_IDLE_KEYS = {
    "sequential": ("budget",),
    "budget": ("tree", "tolerance", "stop_early", "probabilities", "deepen"),
}


def for_plan(study: Study) -> Study:
    """The study with a plan's defaults written into its case, so that the stored case says what was run."""
    sampling = study.case.sampling
    changes = {key: value for key, value in _PLAN_DEFAULTS.items() if key in sampling.left_open}
    return replace(study, case=study.case.model_copy(update={"sampling": sampling.model_copy(update=changes)}))


def correction_of(case: Case) -> str:
    """The budget is not the paper's method, and is meant to be spent on what the penalty leaves."""
    sampling = case.sampling
    return "penalty" if sampling.method == "budget" and "correction" in sampling.left_open else sampling.correction


def inner_sample_size(case: Case) -> int:
    """The transitions behind each penalty. Their noise adds up along a scenario, so a long one needs more."""
    return case.sampling.moves or _INNER_SAMPLE * (1 if len(case.horizon.stage_years) <= _MANY_STEPS else 2)


def idle_keys(case: Case) -> list[str]:
    """A warning for each key that is changed from its default but belongs to the other method."""
    sampling, defaults = case.sampling, SamplingSection()
    return [
        f'sampling.{key} has no effect, because sampling.method is "{sampling.method}".'
        for key in _IDLE_KEYS[sampling.method]
        if getattr(sampling, key) != getattr(defaults, key)
    ]


def rules_of(case: Case) -> Rules:
    sampling = case.sampling
    return Rules(
        branching_of(case),
        criterion=sampling.criterion,
        tolerance=sampling.tolerance,
        max_iterations=sampling.max_iterations,
        stop_decimals=3 if sampling.stop_early else None,
        probabilities=sampling.probabilities,
        draws=sampling.draws,
        deepen=sampling.deepen,
        max_scenarios=sampling.max_scenarios,
    )


def budget_of(case: Case) -> Budget:
    sampling = case.sampling
    return Budget(min(sampling.budget, sampling.max_scenarios), sampling.criterion, sampling.draws)
