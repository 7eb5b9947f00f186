"""Least squares that leaves out what noise alone would explain."""

import numpy as np

from simulators.protocol import Floats

TINY = 1e-30  # added to what is divided by, or whose logarithm is taken
_DEPENDENT = 1e-6  # a term whose own part has a smaller root mean square only repeats the others
# Under a kink an observation can be zero, or a thousand times the rest. These floors, as shares of the median and of
# the mean, keep the first's logarithm finite, and the cap keeps the second from bending the correction.
_LEAST_OF_MEDIAN, _LEAST_OF_MEAN, _MOST_RATIO = 1e-3, 1e-4, 5.0


class Regression:
    """Fits many responses on the same terms, whose first is the constant and whose next ``linear`` are linear.

    The linear terms, and then the others, are shrunk as a group by James and Stein's rule. With b a group's p
    coefficients on orthonormal columns, and s^2 the variance of the residuals, b becomes b max(1 - p s^2 / |b|^2, 0).
    Where marginal value jumps, a few rare transitions would otherwise bend the whole polynomial.
    """

    def __init__(self, terms: Floats, linear: int) -> None:
        self._terms = terms
        self._groups: list[Floats] = []  # orthonormal columns
        for group in np.split(terms, [1, 1 + linear], axis=1):
            for earlier in self._groups:
                group = group - earlier @ (earlier.T @ group)
            axes, sizes, _ = np.linalg.svd(group, full_matrices=False)
            self._groups.append(axes[:, sizes > _DEPENDENT * np.sqrt(len(terms))])
        self._to_terms = (np.linalg.pinv(terms, rcond=1e-8) @ np.hstack(self._groups)).T

    def mean(self, observed: Floats) -> Floats:
        """Coefficients (..., terms) of E[observed] (..., states)."""
        parts = [observed @ group for group in self._groups]
        fitted = sum(part @ group.T for part, group in zip(parts, self._groups, strict=True))
        noise = np.square(observed - fitted).mean(axis=-1, keepdims=True)
        for part in parts[1:]:
            signal = np.square(part).sum(axis=-1, keepdims=True)
            part *= np.maximum(signal - part.shape[-1] * noise, 0.0) / np.maximum(signal, TINY)
        return np.concatenate(parts, axis=-1) @ self._to_terms

    def log_mean(self, observed: Floats) -> Floats:
        """Coefficients of log E[observed].

        Regressing the logarithm gives E[log observed], which is lower. So the ratio of what was observed to that fit is
        regressed too and added on, as log(ratio) = ratio - 1 nearly; and last the constant gives it a mean of 1.
        """
        observed = np.maximum(
            observed, np.maximum(_LEAST_OF_MEDIAN * np.median(observed, axis=-1, keepdims=True), TINY)
        )
        coefficients = self.mean(np.log(np.maximum(observed, _LEAST_OF_MEAN * observed.mean(axis=-1, keepdims=True))))
        ratio = observed / np.exp(coefficients @ self._terms.T)
        coefficients += self.mean(np.minimum(ratio / ratio.mean(axis=-1, keepdims=True), _MOST_RATIO) - 1)
        coefficients[..., 0] += np.log((observed / np.exp(coefficients @ self._terms.T)).mean(axis=-1))
        return coefficients
