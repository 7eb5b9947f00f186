"""The named strategies. Importing a module of this package registers its own."""

from studies.strategies import strategic_mix  # noqa: F401
from studies.strategies.registry import (  # noqa: F401
    POLICY,
    STRATEGIES,
    Arrays,
    Strategies,
    StrategyKind,
    Training,
    arrays_of,
    benchmark_key,
    benchmark_title,
    benchmarks_of,
    names_for,
    recommended_of,
    register,
    restored,
    stored_names,
)
