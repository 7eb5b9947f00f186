"""Least squares that leaves out what noise alone would explain."""

import numpy as np

from simulators.protocol import Floats

TINY = 1e-30


class Regression:
    """Fits many responses on the same terms, whose first is the constant and whose next ``linear`` are linear.

    The linear terms, and then the others, are shrunk as a group by James and Stein's rule. Where marginal value
    jumps, a few rare moves would otherwise bend the whole polynomial.
    """

    def __init__(self, terms: Floats, linear: int) -> None:
        self._terms = terms
        self._groups: list[Floats] = []  # orthonormal columns
        for group in np.split(terms, [1, 1 + linear], axis=1):
            for earlier in self._groups:
                group = group - earlier @ (earlier.T @ group)
            axes, sizes, _ = np.linalg.svd(group, full_matrices=False)
            self._groups.append(axes[:, sizes > 1e-6 * np.sqrt(len(terms))])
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
        """Coefficients of log E[observed]. The second step removes the bias of taking logarithms first."""
        observed = np.maximum(observed, np.maximum(1e-3 * np.median(observed, axis=-1, keepdims=True), TINY))
        coefficients = self.mean(np.log(np.maximum(observed, 1e-4 * observed.mean(axis=-1, keepdims=True))))
        ratio = observed / np.exp(coefficients @ self._terms.T)
        coefficients += self.mean(np.minimum(ratio / ratio.mean(axis=-1, keepdims=True), 5.0) - 1)
        coefficients[..., 0] += np.log((observed / np.exp(coefficients @ self._terms.T)).mean(axis=-1))
        return coefficients
