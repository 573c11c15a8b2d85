"""The model fitted to a set of runs: the curve that it predicts, and what is left uncertain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eos_workflows.aliases import Array
from eos_workflows.corrections.convergence.kernels import (
    TERMS,
    Correlations,
    Observations,
    correlations,
)
from eos_workflows.corrections.convergence.priors import Prior

# No energy or stress is known better than a self-consistent loop converges and a code prints it.
_ENERGY_FLOOR, _STRESS_FLOOR = 1e-7, 1e-5
_ROUNDING = 1e-13
_MOST_ITERATIONS, _LONGEST_STEP, _CONVERGED = 30, 2.0, 0.01
_LARGEST_GROWTH = 60.0
_NORMAL_95 = 1.96
# The 95 % point of a normal error whose own size is uncertain by a factor exp(τ) is about
# exp(0.8 τ²) times further out, for τ up to one.
_TAIL = 0.8
_UNKNOWNS = len(TERMS) + 2
# The priors are for these differences of the unknowns: height and noise against the slope, Pulay
# stress against the height, and the coupling against the noise.
_LINKS = np.eye(_UNKNOWNS)
_LINKS[[1, 2, 3, 4], [0, 1, 0, 3]] = -1
_LOOSE = 5.0


@dataclass(frozen=True)
class _Source:
    """One source of error. Its unknowns are the logarithms of its amplitudes, power and length."""

    name: str
    prior: Prior
    best: float
    """The fineness of the best run, at which the amplitudes hold."""

    def terms(self, shapes: Correlations, unknowns: Array) -> Array:
        """Return the covariance of each term. Along the setting it is Matérn's of order 3/2."""
        *amplitudes, power, length = np.exp(unknowns)
        growth = np.minimum(power * (2 * self.best - shapes.fineness), _LARGEST_GROWTH)
        distance = np.sqrt(3) * shapes.apart / length
        along = (1 + distance) * np.exp(growth - distance)
        pairs = zip(amplitudes, shapes.in_volume, strict=True)
        return np.array([amplitude**2 * shape for amplitude, shape in pairs]) * along

    def changes(self, shapes: Correlations, unknowns: Array, terms: Array) -> list[Array]:
        """Return the derivative of its covariance by each unknown."""
        power, length = np.exp(unknowns[-2:])
        whole, distance = terms.sum(axis=0), np.sqrt(3) * shapes.apart / length
        by_power = whole * power * (2 * self.best - shapes.fineness)
        return [*(2 * terms), by_power, whole * distance**2 / (1 + distance)]

    def expected(self) -> Array:
        """Return the prior mean of each of `_LINKS`, and its spread below and above that mean.

        A large height, Pulay stress or noise warns of a large slope. A small one proves little,
        because energies can pause and codes can smooth their noise or correct their stress.
        """
        prior = self.prior
        slope = np.log(prior.slope) - prior.power * self.best
        noise = np.log(prior.noise), _LOOSE, prior.noise_spread
        return np.array(
            [
                (slope, prior.slope_spread, prior.slope_spread),
                (np.log(prior.height), prior.low_height_spread, prior.height_spread),
                (np.log(prior.pulay or 1), _LOOSE, prior.pulay_spread),
                noise,
                (0, prior.noise_spread, prior.noise_spread),
                (np.log(prior.power), prior.power_spread, prior.power_spread),
                (np.log(prior.setting_length), *[prior.setting_length_spread] * 2),
            ]
        )


class _Trial(NamedTuple):
    unknowns: Array
    terms: list[Array]
    covariance: Array
    whitening: Array
    """It takes the cubic out of the values, and makes the rest independent, of unit variance."""
    loss: float


class ConvergenceModel:
    """A Gaussian process whose amplitudes and powers are the most probable ones for these runs.

    `priors` pairs each setting of `runs` with the prior of its error, which may have several
    parts. One more entry is for the curve itself.
    `variances` are those of energies that came with a σ.
    """

    def __init__(
        self,
        runs: Observations,
        values: Array,
        priors: Sequence[tuple[str, Prior]],
        variances: Array | float = 0.0,
    ) -> None:
        from scipy.linalg import null_space

        self.runs = runs
        self._sources = [
            _Source(name, prior, float(np.max(runs.fineness.get(name, 0))))
            for name, prior in priors
        ]
        self._shapes = [correlations(runs[:, None], runs, s.name, s.prior) for s in self._sources]
        self._floor = _floor(runs) + variances
        cubic = runs.cubic()
        self._contrasts, self._to_cubic = null_space(cubic.T), np.linalg.pinv(cubic)
        # Total energies can be huge, so the cubic is taken out before any rounding.
        self._cubic = self._to_cubic @ values
        self._values = values - cubic @ self._cubic
        self._links = np.kron(np.eye(len(priors)), _LINKS)
        self._mean, *self._spreads = np.vstack([each.expected() for each in self._sources]).T
        self._best, self._doubt = self._most_probable()
        self._precision = self._best.whitening.T @ self._best.whitening

    @property
    def evidence(self) -> float:
        """The logarithm of how probable the runs are under these priors, after Laplace."""
        _, slopes = self._from_prior(self._best.unknowns)
        widths = np.linalg.slogdet(self._doubt)[1] / 2 + np.linalg.slogdet(slopes)[1]
        return float(widths - self._best.loss)

    def predict(self, asked: Observations) -> Array:
        """Return the most probable value of each energy or slope."""
        weights = self._weights(asked, self._covariance(asked[:, None], self.runs))
        return np.asarray(weights @ self._values + asked.cubic() @ self._cubic)

    def half_widths(
        self, reported: Observations, converged: Observations, effect: Array
    ) -> dict[str, Array]:
        """Return, by setting, the 95 % half-widths of some linear functions of the curve.

        Each row of `effect` is one function. It is applied to the prediction at `reported`, and
        the truth is its value at `converged`. Only settings that reach their limit there have an
        entry, and their squares add up to the whole error.
        """
        count, asked = len(self.runs), len(converged)
        everything = Observations.joined([self.runs, converged, reported])
        terms = list(self._terms(everything[:, None], everything))
        between = sum(each[:, count : count + asked, :count].sum(axis=0) for each in terms)
        weights = effect @ self._weights(converged, np.asarray(between))
        error = np.hstack([weights, -effect, 0 * effect])
        variances = np.array([((error @ each) * error).sum(axis=-1) for each in terms]).clip(0)
        pull = self._precision @ self._values
        at_runs = np.array([each[:, count:, :count].sum(axis=0) @ pull for each in terms])
        biases = (at_runs[:, asked:] - at_runs[:, :asked]) @ effect.T

        total = variances.sum(axis=(0, 1)) + weights**2 @ self._floor + biases.sum(axis=0) ** 2
        limits = [np.isinf(converged.fineness.get(s.name, 0)).all() for s in self._sources]
        shares = (variances.sum(axis=1) + biases**2 + 1e-300) * np.array(limits)[:, None]
        squares: dict[str, Array] = {}
        for place in np.flatnonzero(limits).tolist():
            name, factor = self._sources[place].name, self._widening(place, variances[place])
            part = (_NORMAL_95 * factor) ** 2 * total * shares[place] / shares.sum(axis=0)
            squares[name] = squares.get(name, 0) + part
        return {name: np.sqrt(square) for name, square in squares.items()}

    def variances_after(
        self, converged: Observations, effect: Array, candidates: list[Observations]
    ) -> Array:
        """Return the variance of each function now, and then once each candidate has been run.

        The result has a row for now and one for each candidate. A Gaussian process knows this
        before the values are in.
        """
        asked, count = Observations.joined([converged, *candidates]), len(converged)
        between = self._covariance(asked[:, None], self.runs)
        weights = self._weights(asked, between)
        left = between - weights @ self._best.covariance

        def posterior(rows: NDArray[np.int_], columns: NDArray[np.int_]) -> Array:
            """Return the covariances that the runs leave. Indices may have leading axes."""
            prior = self._covariance(asked[rows[..., None]], asked[columns[..., None, :]])
            known = between[rows] @ weights[columns].swapaxes(-1, -2)
            return np.asarray(prior - known - weights[rows] @ left[columns].swapaxes(-1, -2))

        shared = effect @ posterior(np.arange(count), np.arange(len(asked)))
        variances = np.tile((shared[:, :count] * effect).sum(axis=1), (1 + len(candidates), 1))
        sizes = np.array(list(map(len, candidates)))
        floor = _floor(asked) + _ROUNDING * np.diag(self._best.covariance).max()
        for size in set(sizes.tolist()):
            places = np.flatnonzero(sizes == size)
            own = (count + np.cumsum(sizes) - sizes)[places, None] + np.arange(size)
            blocks = posterior(own, own) + floor[own][..., None] * np.eye(size)
            seen = shared.T[own]
            variances[1 + places] -= (seen * np.linalg.solve(blocks, seen)).sum(axis=1)
        return variances.clip(1e-300)

    def _terms(self, one: Observations, other: Observations) -> Iterator[Array]:
        unknowns = self._best.unknowns.reshape(-1, _UNKNOWNS)
        for source, own in zip(self._sources, unknowns, strict=True):
            yield source.terms(correlations(one, other, source.name, source.prior), own)

    def _covariance(self, one: Observations, other: Observations) -> Array:
        return np.asarray(sum(terms.sum(axis=0) for terms in self._terms(one, other)))

    def _weights(self, asked: Observations, between: Array) -> Array:
        """Return the weights on the runs, given the covariance between `asked` and them."""
        unexplained = np.eye(len(self.runs)) - self._best.covariance @ self._precision
        return np.asarray(
            between @ self._precision + asked.cubic() @ (self._to_cubic @ unexplained)
        )

    def _widening(self, place: int, variances: Array) -> Array:
        """Return the factor on a source's half-widths for not knowing its amplitudes."""
        own = slice(place * _UNKNOWNS, place * _UNKNOWNS + len(TERMS))
        shares = variances / (variances.sum(axis=0) + 1e-300)
        doubt = ((self._doubt[own, own] @ shares) * shares).sum(axis=0)
        return np.asarray(self._sources[place].prior.scale * np.exp(_TAIL * np.minimum(doubt, 1)))

    def _most_probable(self) -> tuple[_Trial, Array]:
        """Return the most probable unknowns and their covariance, by Fisher scoring."""
        best = self._trial(np.linalg.solve(self._links, self._mean))
        for _ in range(_MOST_ITERATIONS):
            gradient, information = self._score(best)
            step = np.linalg.solve(information, gradient)
            if step @ gradient < _CONVERGED:
                break
            step *= min(1, _LONGEST_STEP / np.abs(step).max())
            trials = (self._trial(best.unknowns + step / 2**halvings) for halvings in range(5))
            if (better := next((t for t in trials if t.loss < best.loss), None)) is None:
                break
            best = better
        return best, np.asarray(np.linalg.inv(information))

    def _trial(self, unknowns: Array) -> _Trial:
        by_source = zip(self._sources, self._shapes, unknowns.reshape(-1, _UNKNOWNS), strict=True)
        terms = [source.terms(shapes, own) for source, shapes, own in by_source]
        covariance = sum(each.sum(axis=0) for each in terms)
        covariance += np.diag(self._floor + _ROUNDING * np.diag(covariance).max())
        root = np.linalg.cholesky(self._contrasts.T @ covariance @ self._contrasts)
        whitening = np.linalg.solve(root, self._contrasts.T)
        misfit, (away, _) = whitening @ self._values, self._from_prior(unknowns)
        loss = (misfit @ misfit + away @ away) / 2 + np.log(np.diag(root)).sum()
        return _Trial(unknowns, terms, covariance, whitening, float(loss))

    def _score(self, trial: _Trial) -> tuple[Array, Array]:
        """Return the gradient of the log posterior, and its Fisher information."""
        unknowns = trial.unknowns.reshape(-1, _UNKNOWNS)
        by_source = zip(self._sources, self._shapes, unknowns, trial.terms, strict=True)
        changes = np.concatenate(
            [s.changes(shapes, own, terms) for s, shapes, own, terms in by_source]
        )
        # In the whitened space each change is symmetric, which makes its traces cheap.
        whitened = np.zeros((len(changes), len(trial.whitening) ** 2))
        active = changes.any(axis=(1, 2))
        whitened[active] = (trial.whitening @ changes[active] @ trial.whitening.T).reshape(
            active.sum(), -1
        )
        misfit = trial.whitening @ self._values
        gradient = whitened @ (np.outer(misfit, misfit) - np.eye(len(misfit))).ravel() / 2
        information = whitened @ whitened.T / 2
        away, slopes = self._from_prior(trial.unknowns)
        return gradient - away @ slopes, information + slopes.T @ slopes

    def _from_prior(self, unknowns: Array) -> tuple[Array, Array]:
        """Return by how many spreads each link is off its prior, and the derivatives of that."""
        away = self._links @ unknowns - self._mean
        spreads = np.where(away < 0, *self._spreads)
        return away / spreads, self._links / spreads[:, None]


def _floor(runs: Observations) -> Array:
    return np.where(runs.is_slope, _STRESS_FLOOR, _ENERGY_FLOOR) ** 2
