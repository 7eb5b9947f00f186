"""The rows of a table of assumptions beside the bonds.

Over d years, each such asset's log return is

    cash's + a d + B (the anchors' surprises) + sqrt(d) L (shocks of its own).

The anchors are the bonds that the table has rows for, over cash, and inflation if both have it. B gives one year's
returns the table's correlations with them, L L' is the covariance that is left, and a gives the table's compound
return over the horizon. So no expected excess return depends on the state.
"""

from dataclasses import dataclass

import numpy as np

from simulators.assumptions.lognormal import MOST_REPAIR, lognormal_of
from simulators.parameters import Assumptions, Views
from simulators.protocol import Floats
from simulators.roots import principal_root

# Of the anchors' correlation matrix. Bonds that the curves move almost alike cannot have unlike correlations with an
# asset, and matching those would take huge opposite exposures.
_LEAST_EIGENVALUE = 0.02
_RISKLESS = 1e-9


@dataclass(frozen=True, eq=False)
class OtherAssets:
    log_means: Floats  # (assets,), of a year's return
    slopes: Floats  # B, (assets, anchors)
    root: Floats  # L
    warnings: tuple[str, ...] = ()


def other_assets(
    table: Assumptions, views: Views, assets: tuple[str, ...], anchors: dict[str, tuple[Floats, Floats]], cash: Floats
) -> OtherAssets:
    """Each anchor has the loadings, on one year's shocks, of its row's log return and of its surprise."""
    law, count = lognormal_of(table, views, (*anchors, *assets)), len(anchors)
    wanted, change = law.repaired(law.log_correlation(), MOST_REPAIR)
    spread = np.sqrt(law.log_variance[count:])
    totals, surprises = (np.reshape([pair[part] for pair in anchors.values()], (count, len(cash))) for part in (0, 1))
    sizes = np.maximum(np.linalg.norm(totals, axis=1), _RISKLESS)[:, None]
    directions = totals / sizes

    slopes = np.zeros((len(assets), count))
    if count:
        lacking = wanted[count:, :count] * spread[:, None] - directions @ cash
        left, values, right = np.linalg.svd(surprises / sizes @ directions.T)
        inverse = np.divide(1, values, out=np.zeros(count), where=values > _LEAST_EIGENVALUE)
        slopes = lacking @ (right.T * inverse) @ left.T / sizes.T
        # Rates can explain no more than all of an asset's risk.
        explained = np.linalg.norm(cash + slopes @ surprises, axis=1)
        slopes *= np.minimum(1, spread / np.maximum(explained, _RISKLESS))[:, None]
    tied = cash + slopes @ surprises
    residual = _semidefinite(wanted[count:, count:] * np.outer(spread, spread) - tied @ tied.T)
    root = principal_root(residual, lognormal_of(table, Views(), assets).covariance)

    loadings = np.block([[directions, np.zeros((count, len(assets)))], [tied, root]])
    reached = np.maximum(np.linalg.norm(loadings, axis=1), _RISKLESS)
    gaps = np.tril(loadings @ loadings.T / np.outer(reached, reached) - wanted, -1)[count:]
    row, column = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
    warnings = [f"The table's correlations could not all hold at once. The largest change is to that of {change}."]
    warnings = warnings if change else []
    if abs(gaps[row, column]) > MOST_REPAIR and spread.any():
        stated = wanted[count + row, column]
        warnings.append(
            "The curves settle how bonds, cash and inflation move together, so not all of the table's correlations can "
            f"hold. The largest change is to that of {assets[row]} with {law.names[column]}, from {stated:z.2f} to "
            f"{stated + gaps[row, column]:z.2f}."
        )
    warnings += [
        f"{asset} earns cash plus a constant, which makes its volatility {got:.1%}, not the table's {stated:.1%}."
        for asset, got, stated in zip(assets, reached[count:], spread, strict=True)
        if got > stated + 0.001
    ]
    return OtherAssets(law.log_mean[count:], slopes, root, tuple(warnings))


def _semidefinite(covariance: Floats) -> Floats:
    """Without its negative eigenvalues, and scaled back to its own variances."""
    values, vectors = np.linalg.eigh(covariance)
    clipped = (vectors * np.maximum(values, 0)) @ vectors.T
    scale = np.sqrt(np.maximum(np.diag(covariance), 0) / np.maximum(np.diag(clipped), _RISKLESS**2))
    return clipped * np.outer(scale, scale)
