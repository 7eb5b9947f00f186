"""What a program can rely on, read off the running product: commands, flags, keys, cases and Python names."""

import importlib
import inspect
import json
import re
from pathlib import Path

import numpy as np
import typer

from simulators.market import build_simulator, load_preset
from studies import api
from studies.cli import build_app
from tests.frc.smps.samples import write_files
from tests.simulators.made_up_markets import yield_histories

FIXTURES = Path(__file__).parent.parent / "fixtures"
RELEASES = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(FIXTURES.glob("surface-*.json"))]
QUICK = ["--set", "bounds.paths=500"]


def flags():
    """For each command, its arguments in order and then its options with their defaults."""

    def walk(command, words):
        found = {
            " ".join(words): [
                [name, str(getattr(parameter.default, "value", parameter.default))]
                for parameter in command.params
                for name in (*parameter.opts, *parameter.secondary_opts)
            ]
        }
        for name, inner in getattr(command, "commands", {}).items():
            found |= walk(inner, [*words, name])
        return found

    return walk(typer.main.get_command(build_app()), ["frc"])


def parameters(item):
    """Name, kind and default of each parameter, or None for what cannot be called."""
    if inspect.isclass(item) and issubclass(item, Exception):
        return None
    try:
        found = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, re.sub(r" at 0x\w+", "", str(p.default))] for p in found]


def exported(module, names=None):
    """Each exported name's parameters, and those of its public methods."""
    module, found = importlib.import_module(module), {}
    for name in names or module.__all__:
        item = getattr(module, name)
        found[name] = None if name == "Case" else parameters(item)
        if inspect.isclass(item) and item.__module__.partition(".")[0] in ("frc", "simulators", "studies"):
            members = [member for member in vars(item) if not member.startswith(("_", "model_"))]
            found |= {f"{name}.{member}": parameters(getattr(item, member)) for member in members}
    return found


def case_keys():
    """For each dotted key of a case, its default and the words that it may be set to. A free name is a star."""
    schema, found = api.Case.model_json_schema(), {}

    def walk(node, key):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        if key in found:
            found[key]["words"] += node.get("enum", [node["const"]] if "const" in node else [])
        for name, field in node.get("properties", {}).items():
            default = None if "$ref" in field else field.get("default")
            found[f"{key}.{name}".lstrip(".")] = {"default": default, "words": []}
            walk(field, f"{key}.{name}".lstrip("."))
        for form in (*node.get("anyOf", ()), *([node["items"]] if "items" in node else ())):
            walk(form, key)
        if isinstance(node.get("additionalProperties"), dict):
            walk(node["additionalProperties"], f"{key}.*")

    walk(schema, "")
    return found


def bundled_case(name):
    case = api.load_case(name)
    return {
        "stage_years": case.horizon.stage_years,
        "holdings": case.portfolio.holdings,
        "cash_flows": [
            [flow.first_year, flow.last_year, flow.amount, flow.growth] for flow in case.portfolio.cash_flows
        ],
        "indexed": [flow.indexed for flow in case.portfolio.cash_flows],
        "preset": case.market.preset,
    }


def preset(name):
    simulator = build_simulator(load_preset(name))
    return {"assets": list(simulator.assets), "states": list(simulator.state_names)}


def key_paths(value, prefix=""):
    """Dotted keys of a JSON object. The entries of a list share one prefix."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    paths = {prefix + key for key in value}
    # The names of the alternatives depend on the numbers.
    inner = {key: "*" if prefix.endswith("alternatives.") else key for key in value}
    paths = set() if prefix.endswith("alternatives.") else paths
    return paths.union(*(key_paths(item, f"{prefix}{inner[key]}.") for key, item in value.items()))


def lost_keys(run, printed):
    """The keys that any release printed for this run, and that are missing now."""
    return {key for release in RELEASES for key in release["json"].get(run, ())} - key_paths(printed)


def write_history(path):
    [past] = yield_histories("bsl-log", 12 * 32 + 1)
    rows = zip(past.dates, past.price, past.price * past.dividend_yield, past.short_rate, past.long_rate, strict=True)
    lines = [",".join([str(date), *(f"{x:.6f}" for x in np.array(row))]) for date, *row in rows]
    path.write_text("\n".join(["date,price,d12,tbl,lty", *lines]) + "\n")
    return path


def command_lines(fixtures, scratch):
    """One run of each command that prints JSON, in an order in which each finds the files that it needs."""
    stored, scheme = fixtures / "format-1", fixtures / "format-2" / "case.toml"
    case, history = stored / "case.toml", write_history(scratch / "history.csv")
    goal = ["--key", "portfolio.holdings.cash", "--until", "fixed_mix.mean_wealth=1.2e6"]
    state = ["--state", "short_rate=0.03", "--state", "long_rate=0.05", "--state", "dividend_yield=0.015"]
    problem = [scratch / "smps" / f"frc-12.{suffix}" for suffix in ("cor", "tim", "sto")]
    return {
        "plan": ["plan", case, *QUICK, "--out", scratch / "plan"],
        "calibrate": ["calibrate", history, "--out", scratch / "market.toml"],
        "simulate": ["simulate", case, "--paths", 200],
        "solve": ["solve", case, "--evpi", "all"],
        "sample": ["sample", case],
        "bounds": ["bounds", case, *QUICK],
        "trade": ["trade", stored / "result.nc", "--year", 1, "--holding", "cash=1e6", *state],
        "whatif": ["whatif", case, *QUICK, "--vary", "market.start.short_rate=0.02", "--out", scratch / "whatif"],
        "backtest": ["backtest", case, "--history", history, "--from", "1929-12", "--out", scratch / "backtest"],
        "report": ["report", scratch / "plan"],
        "smps write": ["smps", "write", "frc-12", "--out", scratch / "smps"],
        "smps solve": ["smps", "solve", *problem],
        "smps sample": ["smps", "sample", write_files(scratch), "--runs", 2, "--max-iterations", 2],
        "init": ["init", "--like", "scheme", "--out", scratch / "new.toml"],
        "plan with liabilities and spending": ["plan", scheme, *QUICK, "--out", scratch / "scheme"],
        "whatif with liabilities and spending": ["whatif", scheme, *QUICK, "--vary", "liabilities.spread=0.01"],
        "frontier": ["frontier", case, *QUICK, "--out", scratch / "frontier"],
        "seek": ["seek", case, *QUICK, *goal, "--out", scratch / "seek"],
        "stress": ["stress", case, *QUICK, "--shock", "equity=-0.3", "--history", history, "--out", scratch / "stress"],
        "stress with liabilities and spending": ["stress", scheme, *QUICK, "--shock", "equity=-0.3"],
        "bias": ["bias", case, *QUICK, "--sizes", "16,24", "--runs", 5, "--workers", 1, "--out", scratch / "bias"],
    }
