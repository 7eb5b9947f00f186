import numpy as np
import pytest
from scipy.stats import norm

from studies.cases.loading import load_case
from studies.tasks import Runner
from studies.whatif import comparison, scheduling, valuation
from studies.whatif.differences import Measured
from studies.whatif.variants import changed, parse_sweeps, variants_of
from tests.studies.whatif.whatif_samples import PREMIUM, RATE, VOLATILITY, YEARS, write_case

SHORT = ["--set", "horizon.stage_years=[1,1]", "--set", "bounds.precision=quick", "--set", "bounds.paths=2500"]
ZERO = {"mean": 0, "standard_error": 0, "low": 0, "high": 0}


def assert_near(estimate, exact):
    """Four standard errors, since many such checks are made."""
    assert estimate["mean"] == pytest.approx(exact, abs=4 * estimate["standard_error"] + 1e-6)


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path)


@pytest.fixture
def fits(monkeypatch):
    """The studies whose policy has been fitted."""
    seen, fit = [], scheduling.fit_record
    monkeypatch.setattr(scheduling, "fit_record", lambda study: seen.append(study) or fit(study))
    return seen


def test_an_unchanged_variant_differs_by_exactly_zero_and_is_not_computed(frc, case, fits):
    changes = ["--vary", "objective.penalty=3", "--vary", "market.volatility_scale=1.0", "--vary", "sampling.runs=2"]
    answer = frc("whatif", case, *changes, "--against", case, "--json").json
    assert len(answer["variants"]) == 4 and len(fits) == 1
    for variant in answer["variants"]:
        assert variant["difference"] == ZERO and variant["within_noise"]
        assert all(change["difference"] == ZERO for change in variant["risk_changes"].values())
        assert (variant["value"], variant["allocation"]) == (answer["base"]["value"], answer["base"]["allocation"])


def test_a_change_without_effect_differs_by_zero_even_when_computed(frc, case, fits):
    [variant] = frc("whatif", case, "--vary", "portfolio.max_weight.equity=1", "--json").json["variants"]
    assert len(fits) == 2 and variant["difference"] == ZERO


@pytest.mark.parametrize("change", ["market.start.short_rate=0.06", "objective.kind=cvar", "objective.kind=power"])
def test_a_variant_equals_a_fresh_run(frc, change):
    options = [*SHORT, "--set", "objective.target=1e8", "--seed", 7, "--json"]
    answer = frc("whatif", "endowment", "--vary", change, *options).json
    fresh = frc("bounds", "endowment", "--set", change, *options).json
    [variant] = answer["variants"]
    assert variant["value"] == fresh["policy"]
    assert variant["allocation"] == fresh["allocations"][fresh["recommended"]]
    for name, estimate in variant["risk"].items():
        assert estimate == pytest.approx(fresh["risk"][name])
    assert variant["difference"]["mean"] == variant["value"]["mean"] - answer["base"]["value"]["mean"]


def test_replanning_and_keeping_the_policy_match_their_closed_forms(frc, case):
    """Equity is best in the base. If it earns nothing, a new plan holds cash, and the old one still holds equity."""
    answer = frc(
        "whatif", case, "--vary", "market.expected_returns.equity=0", "--set", "objective.target=103", "--json"
    )
    base, [variant] = answer.json["base"], answer.json["variants"]
    in_equity, in_cash = 100 * np.exp(YEARS * (RATE + PREMIUM + VOLATILITY**2 / 2)), 100 * np.exp(YEARS * RATE)
    kept = variant["keep_policy"]
    assert [row["allocation"]["equity"] for row in (base, variant, kept)] == pytest.approx([1, 0, 1])
    assert kept["trades"] == pytest.approx({"cash": -100, "equity": 100})
    assert_near(variant["difference"], in_cash - in_equity)
    assert_near(kept["value"], 100)
    assert_near(kept["difference"], 100 - in_equity)
    assert_near(kept["replanning_gain"], in_cash - 100)
    assert not kept["gain_within_noise"]

    before, after = norm.sf(
        np.log(1.03), YEARS * np.array([RATE + PREMIUM, -(VOLATILITY**2) / 2]), VOLATILITY * YEARS**0.5
    )
    assert_near(variant["risk_changes"]["chance_of_target"]["difference"], 1 - before)
    assert_near(kept["risk_changes"]["chance_of_target"]["difference"], after - before)


def test_shared_shocks_tighten_a_difference_and_another_seed_loses_them(frc, case):
    changes = ["--vary", "portfolio.max_weight.equity=0.98", "--vary", "seed=2"]
    answer = frc("whatif", case, *changes, "--json").json
    capped, reseeded = answer["variants"]
    alone = answer["base"]["risk"]["mean_wealth"]["standard_error"]
    cash, equity = np.exp(RATE), np.exp(RATE + PREMIUM + VOLATILITY**2 / 2)
    change = capped["risk_changes"]["mean_wealth"]["difference"]
    assert_near(change, 100 * ((0.98 * equity + 0.02 * cash) ** YEARS - equity**YEARS))
    assert capped["paired"] and not capped["within_noise"] and change["standard_error"] < alone / 20
    assert capped["keep_policy"] is None
    assert not reseeded["paired"] and "the seed differs" in reseeded["notes"][0]
    assert reseeded["risk_changes"]["mean_wealth"]["difference"]["standard_error"] > alone


def test_another_objective_is_also_valued_by_the_bases(frc, case):
    answer = frc("whatif", case, "--vary", "objective.kind=power", "--set", "horizon.stage_years=[1]", "--json").json
    [variant] = answer["variants"]
    weight, growth = variant["allocation"]["equity"], np.exp([RATE, RATE + PREMIUM + VOLATILITY**2 / 2])
    assert 0.4 < weight < 0.8 and not variant["comparable"]
    assert_near(variant["under_base_objective"]["value"], 100 * growth @ [1 - weight, weight])
    assert_near(variant["under_base_objective"]["difference"], 100 * (growth[0] - growth[1]) * (1 - weight))


def test_values_are_compared_in_money_when_wealth_differs(frc, case):
    changes = ["--vary", "portfolio.holdings.cash=200", "--vary", "market.volatility_scale=0.5", "--grid"]
    [variant] = frc("whatif", case, *changes, "--json").json["variants"]
    assert_near(variant["difference"], 100 * np.exp(YEARS * (RATE + PREMIUM + VOLATILITY**2 / 2)))
    assert variant["keep_policy"] is None and "today's wealth differs" in " ".join(variant["notes"])


def test_a_policy_is_not_kept_in_another_model(frc):
    [variant] = frc("whatif", "endowment", "--vary", "market.preset=us-1972-1991", *SHORT, "--json").json["variants"]
    assert variant["keep_policy"] is None and not variant["paired"]
    assert any("cannot be kept" in note and "model differs" in note for note in variant["notes"])


def test_a_failed_variant_is_a_marked_row(frc, tmp_path):
    variants = {
        "Too large": {"portfolio.max_weight.equity": 1.5},
        "Stuck": {"portfolio": {"max_turnover": 0.01, "min_weight": {"equity": 0.9}}},
        "No market": {"market": {"file": "absent.toml"}},
        "Explosive": {"market.preset": "us", "market.volatility_scale": 10},
        "Capped": {"portfolio": {"max_weight": {"equity": 0.5}}},
    }
    outcome = frc("whatif", write_case(tmp_path, variants=variants), "--json", "--out", tmp_path / "out")
    *failed, capped = outcome.json["variants"]
    for row, cause in zip(failed, ("at most 1", "max_turnover", "absent.toml", "explosive"), strict=True):
        assert (row["status"], row["value"], row["difference"]) == ("failed", None, None)
        assert cause in row["error"] and row["name"] in outcome.err
    assert capped["changes"] == {"portfolio.max_weight.equity": 0.5}
    assert capped["allocation"]["equity"] == pytest.approx(0.5)


def test_a_value_that_is_not_a_number_marks_its_row(frc, case, monkeypatch):
    charged = valuation.penalised_paths

    def overflowing(study, *others):
        fan, utilities = charged(study, *others)
        return fan, utilities * (np.nan if study.case.seed == 2 else 1)

    monkeypatch.setattr(valuation, "penalised_paths", overflowing)
    [variant] = frc("whatif", case, "--vary", "seed=2", "--json").json["variants"]
    assert variant["status"] == "failed" and "not a finite number" in variant["error"]


def test_an_infeasible_base_fails_the_study(frc, case):
    stuck = ["--set", "portfolio.max_turnover=0.01", "--set", "portfolio.min_weight.equity=0.9"]
    assert frc("whatif", case, "--vary", "seed=2", *stuck).status == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "objective.penalt=1,2"], "Did you mean penalty?"),
        (["--vary", "portfolio.max_weight.equty=0.5"], "Did you mean equity?"),
        (["--vary", "market.start.shortrate=0.05"], "Did you mean short_rate?"),
        (["--vary", "portfolio.cash_flows[5].amount=1"], "the list has 2 entries"),
        (["--vary", "objective.target.low=1"], "single value"),
        (["--set", "variants.Mine.markt.preset=us"], "variants.Mine"),
        (["--vary", "objective.target=150,000,000"], "commas separate values"),
        (["--vary", "objective.penalty"], "KEY=V1,V2"),
        (["--vary", "horizon.stage_years=[1,2"], "brackets"),
        (["--against", "absent.toml"], "no such file"),
        ([], "nothing to compare"),
        (["--grid", *(f"--vary=key{key}=1,2,3,4,5,6,7,8,9,10" for key in range(12))], "the limit is 500"),
    ],
)
def test_bad_input_is_refused_before_any_work(frc, fits, options, message):
    outcome = frc("whatif", "endowment", *options)
    assert (outcome.status, fits) == (2, []) and message in outcome.err


def test_values_may_hold_commas():
    sweeps = parse_sweeps(["a=[1, 2],[3]", "b={x=1, y=[2,3]}, default", "c=\"p,q\",'r,s',it's,.5", "a=4,"])
    assert sweeps == {"a": [[1, 2], [3], 4], "b": [{"x": 1, "y": [2, 3]}, None], "c": ["p,q", "r,s", "it's", 0.5]}


def test_sweeps_go_one_at_a_time_or_as_a_grid():
    case, sweeps = load_case("endowment"), {"seed": [2, 3], "objective.penalty": [1, 9]}
    seen = [
        [(v.case.seed, v.case.objective.penalty) for v in variants_of(case, sweeps, grid)] for grid in (False, True)
    ]
    assert seen == [[(2, 4), (3, 4), (1, 1), (1, 9)], [(2, 1), (2, 9), (3, 1), (3, 9)]]


def test_a_named_variant_leaves_neighbouring_keys_alone(tmp_path):
    holdings, variants = {"cash": 10, "U.S. stock": 20}, {"More": {"portfolio": {"holdings": {"U.S. stock": 50}}}}
    [variant] = variants_of(load_case(write_case(tmp_path, portfolio={"holdings": holdings}, variants=variants)))
    assert variant.case.portfolio.holdings == {"cash": 10, "U.S. stock": 50}


def test_another_case_file_shows_what_it_changes(frc, case, tmp_path):
    other = write_case(tmp_path, "other.toml", portfolio={"holdings": {"cash": 100}, "max_weight": {"equity": 0.3}})
    [variant] = frc("whatif", case, "--against", other, "--seed", 5, "--json").json["variants"]
    assert variant["changes"] == {"portfolio.max_weight.equity": 0.3} and variant["paired"]


def test_results_depend_on_neither_workers_nor_batches_nor_the_cache(case, fits, monkeypatch):
    loaded = load_case(case)
    variants = [changed(loaded, {"market.expected_returns.equity": rate}) for rate in (0.01, 0.06)]

    def summary(workers=1, **options):
        with Runner(workers) as runner:
            return comparison.compare(loaded, variants, runner, **options).summary()

    cache = {}
    first = summary(cache=cache)
    assert summary(cache=cache) == first and len(fits) == 3
    monkeypatch.undo()
    assert summary(workers=2) == first
    monkeypatch.setattr(comparison, "_VARIANTS_AT_ONCE", 1)
    assert summary() == first


def test_the_terminal_labels_noise_and_writes_no_file(frc, case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = frc("whatif", case, "--vary", "market.volatility_scale=0.999", "--vary", "objective.penalty=3")
    for words in ("within noise", "no change", "keeping today's policy", "gain from re-planning", "simulation noise"):
        assert words in " ".join(outcome.out.split())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "market.toml"]


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("threshold", [None, 0.0, 2.3])
def test_intervals_of_differences_cover_the_truth(paired, threshold):
    rng, covered = np.random.default_rng(1), []
    truth = 0.1 if threshold is None else norm.sf(threshold - 0.1) - norm.sf(threshold)
    for _ in range(4_000):
        shocks, others = rng.standard_normal((2, 400))
        samples = (0.1 + (0.96 * shocks + 0.28 * others if paired else others), shocks)
        new, old = (Measured.of(sample if threshold is None else sample > threshold) for sample in samples)
        difference = new.less(old, paired)
        covered.append(difference.low <= truth <= difference.high)
    excess = (np.mean(covered) - 0.95) / np.sqrt(0.95 * 0.05 / len(covered))
    assert excess > -4 and (excess < 4 or threshold == 2.3)  # for a rare event the interval errs on the wide side
