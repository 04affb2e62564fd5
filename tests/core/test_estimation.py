"""The shared estimation, against scipy and closed forms."""

import numpy as np
import pytest
from scipy import optimize, signal, stats

from lodestone.core.estimation import kernels
from lodestone.core.estimation.diagonal_process import least_cost
from lodestone.core.estimation.error_budget import ErrorBudget
from lodestone.core.estimation.gaussian_process import GaussianProcess, updated_variances
from lodestone.core.estimation.least_squares import NormalEquations, least_squares
from lodestone.core.estimation.model_selection import (
    model_average,
    probabilities,
    probability_of_gain,
)
from lodestone.core.estimation.noise import Noise, white_noise

X = np.linspace(-1000, 1000, 201)
TRUTH = np.array([3e4, 50.0, 200.0])


def sheet(x, strength, position, depth):
    return strength * depth / ((x - position) ** 2 + depth**2)


def noisy_sheet(seed=0):
    return sheet(X, *TRUTH) + np.random.default_rng(seed).normal(size=len(X))


def test_least_squares_and_its_covariance_agree_with_minpack():
    data, start = noisy_sheet(), [1e4, 0, 100]
    expected, covariance = optimize.curve_fit(sheet, X, data, start, absolute_sigma=True)
    found = least_squares(lambda p: sheet(X, *p) - data, start, scale=[1e4, 100, 100])
    assert found.converged
    assert found.parameters == pytest.approx(expected, rel=1e-5)
    assert found.covariance.diagonal() == pytest.approx(covariance.diagonal(), rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_bounded_least_squares_agrees_with_an_exact_active_set_method(seed):
    random = np.random.default_rng(seed)
    design, data = random.normal(size=(12, 6)) + 1, 3 * random.normal(size=12)
    expected = optimize.lsq_linear(design, data, (-0.5, 0.5), method="bvls")

    def residual(parameters):
        assert np.abs(parameters).max() <= 0.5
        return design @ parameters - data

    found = least_squares(residual, np.ones(6), bounds=(-0.5, 0.5), tolerance=1e-12)
    assert found.parameters == pytest.approx(expected.x, abs=1e-5)


def test_a_fixed_or_idle_parameter_stays_and_is_unresolved():
    bounds = [-9, 2, -9], [9, 2, 9]
    found = least_squares(lambda p: p[0] + p[1] - np.array([4.0, 6.0]), [0, 0, 1], bounds=bounds)
    assert found.parameters == pytest.approx([3, 2, 1], abs=1e-3)
    assert found.covariance[0, 0] == pytest.approx(0.5, rel=1e-4)
    assert found.covariance[2, 2] > 1e20


def test_robust_weights_ignore_spikes():
    data = noisy_sheet()
    data[95:125:5] += 300

    def depth(**options):
        return least_squares(lambda p: sheet(X, *p) - data, [1e4, 0, 100], **options).parameters[2]

    assert abs(depth() - 200) > 20
    assert depth(outlier_sigmas=3) == pytest.approx(200, abs=2)


def test_normal_equations_with_a_prior_solve_a_batch_as_ridge_regression():
    random = np.random.default_rng(1)
    design, data = random.normal(size=(4, 9, 3)), random.normal(size=(4, 9))
    sigma = np.array([0.1, 1, 10])
    equations = NormalEquations.of(design, data, 4 + 0 * data).scaled(sigma).with_prior(0 * sigma)
    for step, rows, values in zip(equations.step() * sigma, design, data):
        stacked = np.vstack([2 * rows, np.diag(1 / sigma)]), np.append(2 * values, 0 * sigma)
        assert step == pytest.approx(np.linalg.lstsq(*stacked, rcond=None)[0])


@pytest.fixture
def field():
    random = np.random.default_rng(2)
    x = random.uniform(0, 100, 300)
    parts = [kernels.matern(np.abs(x[:, None] - x), 2.0), np.eye(len(x))]
    covariance = 4 * parts[0] + 0.25 * parts[1]
    return parts, covariance, np.linalg.cholesky(covariance) @ random.normal(size=len(x))


def test_the_likelihood_is_that_of_a_multivariate_normal(field):
    _, covariance, values = field
    expected = -2 * stats.multivariate_normal(cov=covariance).logpdf(values)
    cost = GaussianProcess(covariance, values).cost
    assert cost + len(values) * np.log(2 * np.pi) == pytest.approx(expected)


def test_prediction_and_leaving_one_out_are_the_conditional_normal(field):
    _, covariance, values = field
    gain = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    mean, variance = gain @ values[1:], covariance[0, 0] - gain @ covariance[1:, 0]
    others = GaussianProcess(covariance[1:, 1:], values[1:])
    assert others.mean(covariance[:1, 1:])[0] == pytest.approx(mean)
    assert others.variance(covariance[:1, 1:], covariance[0, 0])[0] == pytest.approx(variance)
    residuals, variances = GaussianProcess(covariance, values).leave_one_out()
    assert (residuals[0], variances[0]) == pytest.approx((values[0] - mean, variance))


def test_variance_components_reach_the_greatest_likelihood(field):
    parts, _, values = field

    def process(variances):
        return GaussianProcess(np.tensordot(variances, parts, 1), values)

    variances = np.ones(2)
    for _ in range(20):
        powers = process(variances).component_powers([parts[0], parts[1].diagonal()])
        variances = updated_variances(variances, powers, (0.05, 20), 1.0)
    best = optimize.minimize(lambda logs: process(np.exp(logs)).cost, [0, 0])
    assert variances == pytest.approx(np.exp(best.x), rel=1e-3)


def test_correlated_noise_is_recognised_and_whitened():
    white = np.random.default_rng(3).normal(size=20_000)
    series = signal.lfilter([1.2], [1, -0.8], white)  # its sigma is 1.2 / sqrt(1 - 0.8²) = 2
    noise = Noise.of_residual(series)
    assert (noise.sigma, noise.correlation) == pytest.approx((2, 0.8), rel=0.04)
    assert noise.effective_sigma() == pytest.approx(2 * np.sqrt(1.8 / 0.2), rel=0.1)
    assert Noise(2, 0.8).whiten(series) == pytest.approx(white[1:])
    assert Noise.of_residual(white).correlation_length == pytest.approx(1, abs=0.05)


def test_white_noise_is_found_under_an_anomaly():
    assert np.mean([white_noise(noisy_sheet(s)) for s in range(30)]) == pytest.approx(1, abs=0.05)


def test_model_probabilities_follow_bayes_rule():
    likelihood, prior = np.array([0.2, 0.1, 0.05]), np.array([0.1, 0.3, 0.6])
    found = probabilities(-2 * np.log(likelihood) + 5000, np.log(prior))
    assert found == pytest.approx(likelihood * prior / (likelihood @ prior))
    assert probability_of_gain(2 * np.log(3)) == pytest.approx(0.75)
    assert model_average(np.array([0.5, 0.5]), np.array([1.0, 7.0]), 4.0) == pytest.approx((4, 25))


def test_an_error_budget_adds_in_quadrature_and_grades():
    budget = ErrorBudget(fit=np.array([0.03, 0.06, 0.2, np.inf])).plus(strike=0.03, fit=0.0)
    assert budget.total[0] == pytest.approx(0.03 * np.sqrt(2))
    assert list(budget.grade()) == list("ABCD")
    assert budget.at_least(short_line=0.1).total[:3] == pytest.approx([0.1, 0.1, budget.total[2]])
    assert budget.from_logarithm(3).total == pytest.approx(np.expm1(np.minimum(budget.total, 3)))


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("size", [0, 0.01, 1, 100])
def test_least_cost_is_that_of_the_best_dense_normal_distribution(shared, size):
    random, count, least_variance = np.random.default_rng(0), 18, 0.01
    x = random.uniform(0, 4, (1 if shared else 3, count + 2, 1))
    covariance = 1 / (4 + (x - x.transpose(0, 2, 1)) ** 2)
    contrasts = np.linalg.qr(np.vander(np.arange(count + 2.0), 2), mode="complete")[0][:, 2:]
    values = size * (np.sin(2 * x[..., 0]) + 0.01 * random.normal(size=(3, count + 2)))
    found = least_cost(covariance, contrasts, values, np.full(3, least_variance))
    for i, data in enumerate(values @ contrasts):
        shape = contrasts.T @ covariance[i % len(x)] @ contrasts
        costs = []
        for ratio in 10 ** (np.arange(0, 10, 0.5) if shared else np.arange(0, 9.6, 0.125)):
            total = np.eye(count) + ratio * shape / np.linalg.norm(shape, 2)
            variance = max(data @ np.linalg.solve(total, data) / count, least_variance)
            whole = variance * total
            costs.append(np.linalg.slogdet(whole)[1] + data @ np.linalg.solve(whole, data))
        assert found[i] == pytest.approx(min(costs), abs=1e-3)
