"""The fast relevance vector machine as a scikit-learn regressor."""

import warnings
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from .._types import Array
from ..errors import InputError
from ..solvers.rvm import fast_rvm


class FastRVM(RegressorMixin, BaseEstimator):
    """Sparse Bayesian linear regression, by Tipping and Faul's fast marginal likelihood maximisation.

    Each step adds a column of the dictionary to the model, deletes one, or re-estimates one's prior.
    Where no such step gains, a column may be exchanged for another.

    Parameters
    ----------
    noise : float, optional
        The noise variance, in the units of y squared; no less than 1e-9 of the mean of ``abs(y)**2``
        is used. By default it is estimated, down to 1e-7 of that mean. With far more columns than
        samples the estimate tends to be too low and the model too large, so give it if you know it.
    initial_noise : float, optional
        The variance from which the estimate starts. By default 1e-2 of that mean.
    fit_intercept : bool
        Centre the columns and the target first.
    allow_complex : bool
        Accept complex data, which scikit-learn's estimators must otherwise refuse.
    max_iter : int
        The most steps to take.
    tol : float
        Stop when no step raises the log marginal likelihood by this much.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The posterior mean of the weights; zero for the columns left out.
    intercept_ : float or complex
        Zero unless `fit_intercept` is set.
    active_ : ndarray of shape (n_active,)
        The columns in the model, in order.
    alpha_ : ndarray of shape (n_active,)
        The prior precisions of their weights.
    sigma_ : ndarray of shape (n_active, n_active)
        The posterior covariance of their weights.
    noise_ : float
        The noise variance.
    scores_ : ndarray
        The log marginal likelihood of the empty model, and after each step.
    n_iter_ : int
        The length of `scores_`.

    Examples
    --------
    >>> import numpy as np
    >>> Phi = np.random.default_rng(0).normal(size=(30, 200))
    >>> FastRVM(noise=1e-4).fit(Phi, 2 * Phi[:, 7] - Phi[:, 90]).active_.tolist()
    [7, 90]
    """

    coef_: Array
    intercept_: complex
    active_: Array
    alpha_: Array
    sigma_: Array
    noise_: float
    scores_: Array
    n_iter_: int
    _offset: Array

    def __init__(
        self,
        *,
        noise: float | None = None,
        initial_noise: float | None = None,
        fit_intercept: bool = False,
        allow_complex: bool = False,
        max_iter: int = 100_000,
        tol: float = 1e-3,
    ) -> None:
        self.noise = noise
        self.initial_noise = initial_noise
        self.fit_intercept = fit_intercept
        self.allow_complex = allow_complex
        self.max_iter = max_iter
        self.tol = tol

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit a target of shape (n_samples,) with a dictionary of shape (n_samples, n_features)."""
        for name in "noise", "initial_noise", "tol":
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 < float(value) < np.inf) and (
                value is not None or name == "tol"
            ):
                raise InputError(f"{name} is {value!r}; give a finite number above 0.")
        if not (isinstance(self.max_iter, Integral) and self.max_iter >= 1):
            raise InputError(f"max_iter is {self.max_iter!r}; give a whole number, at least 1.")
        basis, target = self._validated(X, y)
        self._offset, level = np.zeros(basis.shape[1]), 0.0
        if self.fit_intercept:
            self._offset, level = basis.mean(axis=0), target.mean()
            # What rounding leaves of a constant column must not be scaled up into a feature.
            basis = (basis - self._offset) * (basis != basis[0]).any(axis=0)
        model = fast_rvm(
            basis,
            target - level,
            noise=self.noise,
            initial_noise=self.initial_noise,
            max_iter=self.max_iter,
            tol=self.tol,
        )
        if not model.converged:
            steps = model.scores.size - 1
            message = f"FastRVM stopped unconverged after {steps} steps; raise max_iter, tol or noise."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        self.coef_ = np.zeros(basis.shape[1], model.mean.dtype)
        self.coef_[model.active] = model.mean
        self.intercept_ = level - self._offset @ self.coef_
        self.active_, self.alpha_, self.sigma_ = model.active, model.alpha, model.covariance
        self.noise_, self.scores_, self.n_iter_ = model.noise, model.scores, model.scores.size
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The predictive mean and, if asked for, its standard deviation, noise included."""
        check_is_fitted(self)
        real, imaginary = self._parts(X)
        basis = _joined(validate_data(self, real, dtype=np.float64, reset=False), imaginary)[:, self.active_]
        mean = basis @ self.coef_[self.active_] + self.intercept_
        if not return_std:
            return mean
        centred = basis - self._offset[self.active_]
        spread = ((centred @ self.sigma_) * centred.conj()).real.sum(axis=1)
        return mean, np.sqrt(self.noise_ + np.maximum(spread, 0))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination; for complex data, with squared moduli."""
        predicted = np.asarray(self.predict(X))
        real, imaginary = self._parts(y)
        if imaginary is None and not np.iscomplexobj(predicted):
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        target = _joined(column_or_1d(real), imaginary)
        if target.shape != predicted.shape:
            raise InputError(f"X has {predicted.size} samples but y has {target.size}.")
        weights = None if sample_weight is None else np.asarray(sample_weight)
        missed = np.average(np.abs(target - predicted) ** 2, weights=weights)
        spread = np.average(np.abs(target - np.average(target, weights=weights)) ** 2, weights=weights)
        return float(1 - missed / spread if spread else missed == 0)

    def _validated(self, X: Any, y: Any) -> tuple[Array, Array]:
        # scikit-learn's validation takes as long as a small fit, so sound float arrays pass it by.
        plain = all(type(a) is np.ndarray and a.dtype == np.float64 for a in (X, y))
        if plain and X.ndim == 2 and X.size and y.shape == X.shape[:1] and np.isfinite(np.vdot(X, X) + y @ y):
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
            return X, y
        (real_x, imaginary_x), (real_y, imaginary_y) = self._parts(X), self._parts(y)
        basis, target = validate_data(self, real_x, real_y, dtype=np.float64, y_numeric=True)
        return _joined(basis, imaginary_x), _joined(np.asarray(target, float), imaginary_y)

    def _parts(self, data: Any) -> tuple[Any, Array | None]:
        """The real part, for scikit-learn to validate, and the imaginary part if there is one."""
        values = np.asarray(data)
        if values.dtype.kind != "c":
            return data, None
        if not self.allow_complex:
            raise InputError("Complex data not supported by default; set allow_complex=True.")
        return values.real, check_array(values.imag, ensure_2d=False)


def _joined(real: Array, imaginary: Array | None) -> Array:
    return real if imaginary is None else real + 1j * imaginary.reshape(real.shape)
