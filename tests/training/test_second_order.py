import numpy as np
import pytest
import scipy.optimize
import torch
from support import FLAGS, FOLDER, read_csv
from torch import nn

import emgdl
from emgdl.models.deep.mlp import MLP
from emgdl.models.outputs import NetworkOutputs, trainable
from emgdl.pipeline.posterior import Posterior
from emgdl.training.fit import seeded
from emgdl.training.second_order.module import LeastSquares
from emgdl.training.second_order.objective import SquaredError
from emgdl.training.second_order.solvers import (
    BayesianRegularisation,
    LevenbergMarquardt,
    Momentum,
    ScaledConjugateGradient,
    _inverse,
    _root,
)
from emgdl.training.setup import stratified_sample


@pytest.fixture(autouse=True)
def _seeded():
    with seeded(0):
        yield


def error_of(network, x, y, rows=10_000):
    return SquaredError(network.double(), lambda: zip(x.split(rows), y.split(rows), strict=True))


def solved(solver, error, epochs):
    for _ in range(epochs):
        if not solver.step(error):
            break
    return solver


def tanh_network(hidden):
    return nn.Sequential(nn.Linear(1, hidden), nn.Tanh(), nn.Linear(hidden, 1))


def noisy_sine(count=400, noise=0.1):
    x = torch.linspace(-1, 1, count, dtype=torch.float64)[:, None]
    return x, torch.sin(3.5 * x) + noise * torch.randn_like(x)


def linear_task(count=60, inputs=12):
    x = torch.randn(count, inputs, dtype=torch.float64) * torch.logspace(-1.5, 0, inputs)
    return x, x @ torch.randn(inputs, 1, dtype=torch.float64) + 0.5 * torch.randn(count, 1, dtype=torch.float64)


class Twice(nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = nn.Linear(4, 4)

    def forward(self, x):
        return self.layer(self.layer(x).tanh())[:, :3]


@pytest.mark.parametrize(
    "make",
    [
        lambda: MLP((4,), 3, hidden=5, activation="tanh", outputs="classes"),
        lambda: MLP((4,), 3, hidden=[3, 1, 4], activation="sigmoid", outputs="sigmoid"),
        lambda: MLP((4,), 3, hidden=5, activation="tanh", outputs="index"),
        lambda: MLP((4,), 3, hidden=[30, 25], activation="tanh", outputs="classes"),
        lambda: MLP((4,), 3, hidden=5, activation="morlet", outputs="classes"),
        lambda: nn.Sequential(nn.Linear(4, 5), nn.ReLU(inplace=True), nn.Linear(5, 3)),
        lambda: nn.Sequential(nn.Linear(4, 5, bias=False), nn.Tanh(), nn.Linear(5, 3)),
        Twice,
    ],
)
def test_chunks_sum_to_the_whole_jacobians_products(make):
    network, x = NetworkOutputs(make()).double(), torch.randn(23, 4, dtype=torch.float64)
    outputs = network(x)
    y, weights = torch.randn_like(outputs), list(trainable(network).values())
    rows = [torch.autograd.grad(value, weights, retain_graph=True) for value in outputs.flatten()]
    jacobian = torch.stack([torch.cat([part.flatten() for part in row]) for row in rows])
    error = error_of(network, x, y, rows=5)
    torch.testing.assert_close(error.curvature(), jacobian.T @ jacobian)
    torch.testing.assert_close(error.gradient()[1], jacobian.T @ (outputs.detach() - y).flatten())


@pytest.mark.parametrize("size", [1, 256, 600])
def test_factoring_by_strips_gives_choleskys_factor_or_nothing(size):
    rows = torch.randn(size // 2, size, dtype=torch.float64)
    matrix = rows.T @ rows
    torch.testing.assert_close(_root(matrix, 0.5), torch.linalg.cholesky(matrix + 0.5 * torch.eye(size)))
    matrix[-1, -1] = -1
    assert _root(matrix, 0.5) is None


def test_no_pass_sees_more_rows_as_the_data_grows():
    def most_rows(count):
        network, seen = tanh_network(3), []
        network.register_forward_pre_hook(lambda _, inputs: seen.append(len(inputs[0])))
        LevenbergMarquardt().step(error_of(network, *noisy_sine(count), rows=count))
        return max(seen)

    assert most_rows(2000) == most_rows(20_000) < 2000


def test_a_levenberg_marquardt_step_solves_the_damped_equations_and_mu_moves_tenfold():
    (x, y), solver = linear_task(), LevenbergMarquardt(mu=3.0)
    error = error_of(nn.Linear(12, 1, bias=False), x, y)
    start = error.weights
    solver.step(error)
    expected = start - torch.linalg.solve(x.T @ x + 3 * torch.eye(12), x.T @ (x @ start - y[:, 0]))
    torch.testing.assert_close(error.weights, expected)
    assert solver.mu == pytest.approx(0.3)

    error, solver = error_of(tanh_network(5), *noisy_sine()), LevenbergMarquardt(mu=1e-10)
    before = error.value()
    solver.step(error)
    assert error.value() < before and solver.mu > 1e-10
    assert np.log10(solver.mu) == pytest.approx(round(np.log10(solver.mu)))


def test_conjugate_gradients_solve_a_quadratic_in_as_many_steps_as_weights():
    x, y = linear_task(inputs=8)
    x = x / x.std(0).sqrt()
    error = error_of(nn.Linear(8, 1, bias=False), x, y)
    solved(ScaledConjugateGradient(damping=1e-12), error, 8)
    torch.testing.assert_close(error.weights, torch.linalg.lstsq(x, y).solution[:, 0], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("solver", "epochs"),
    [(LevenbergMarquardt, 40), (ScaledConjugateGradient, 400), (lambda: Momentum(0.03, 0.95, 16), 150)],
)
def test_each_solver_reaches_the_noise(solver, epochs):
    error = error_of(tanh_network(8), *noisy_sine())
    solved(solver(), error, epochs)
    assert error.value() / error.residuals < 0.15**2


def test_patience_stops_on_the_validation_loss_and_keeps_the_best_weights():
    network = tanh_network(20)
    error, validation = (error_of(network, *noisy_sine(count, 0.3)) for count in (20, 200))
    losses = [row["validation_loss"] for row in LeastSquares(LevenbergMarquardt(), error, validation, 3).run(200)]
    assert len(losses) == np.argmin(losses) + 4
    assert validation.value() / 200 == pytest.approx(min(losses))


def test_on_a_linear_model_bayesian_regularisation_finds_the_most_evidence():
    x, y = linear_task()
    error = error_of(nn.Linear(12, 1, bias=False), x, y)
    solver = solved(BayesianRegularisation(tolerance=1e-9), error, 200)

    def covariance(alpha, beta):
        return torch.eye(len(x)) / (2 * beta) + x @ x.T / (2 * alpha)

    def surprise(logs):
        marginal = covariance(*np.exp(logs))
        return float(marginal.logdet() + y.T @ torch.linalg.solve(marginal, y))

    best = np.exp(
        scipy.optimize.minimize(surprise, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}).x
    )
    assert [solver.alpha, solver.beta] == pytest.approx(best, rel=1e-4)
    ridged = x.T @ x + best[0] / best[1] * torch.eye(12)
    torch.testing.assert_close(error.weights, torch.linalg.solve(ridged, x.T @ y)[:, 0], atol=1e-4, rtol=0)
    assert solver.gamma == pytest.approx(float(torch.linalg.solve(ridged, x.T @ x).trace()), rel=1e-4)

    new = torch.randn(5, 12, dtype=torch.float64)
    spreads = Posterior.of(solver.posterior_root(), solver.noise).spreads(error.module.float(), new.float())
    exact = (new * torch.linalg.solve(2 * best[1] * ridged, new.T).T).sum(1).sqrt()
    torch.testing.assert_close(spreads[:, 0], exact.float(), rtol=1e-3, atol=0)


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_it_recovers_the_noise(noise):
    solver = solved(BayesianRegularisation(), error_of(tanh_network(15), *noisy_sine(1000, noise)), 150)
    assert solver.noise == pytest.approx(noise, rel=0.06)


def test_gamma_stays_level_as_the_network_grows():
    data = noisy_sine()
    gammas = [solved(BayesianRegularisation(), error_of(tanh_network(size), *data), 300).gamma for size in (8, 20, 60)]
    assert min(gammas) > 6 and max(gammas) < 1.3 * min(gammas) and max(gammas) < 20


def test_a_large_triangle_is_inverted_by_halves():
    lower = torch.randn(901, 901, dtype=torch.float64).tril() / 100 + torch.eye(901)
    torch.testing.assert_close(_inverse(lower) @ lower, torch.eye(901, dtype=torch.float64))


SMALL = {"representation.names": "mav,wl", "model.hidden": 5, "training.epochs": 10}


def test_a_bayesian_model_is_less_sure_of_what_it_never_saw_also_once_saved(cohort, tmp_path):
    model = emgdl.train(cohort, "features17-bayes", subjects="S1", overrides=SMALL, out="m", **FOLDER)
    seen = read_csv(cohort / "S1/day1/R_1_C_pinch.csv")
    assert np.median(model.uncertainty(seen * np.array([[30], [0.03]] * 4))) > 3 * np.median(model.uncertainty(seen))
    np.testing.assert_array_equal(emgdl.load("m").uncertainty(seen), model.uncertainty(seen))
    tuned = emgdl.calibrate(model, data=cohort, subjects="S2", **FOLDER)
    with pytest.raises(emgdl.EmgdlError, match="no uncertainty"):
        tuned.uncertainty(seen)


def test_max_windows_takes_a_sample_and_says_so(cohort):
    with pytest.warns(emgdl.EmgdlWarning, match="stratified sample of 300 windows"):
        run = emgdl.evaluate(cohort, "features17-bayes", folds=[0], overrides=SMALL | {"max_windows": 300}, **FOLDER)
    (fold,) = run.results["folds"]
    assert fold["network"]["sampled_windows"] == 300 < fold["network"]["windows"]
    assert 0 < fold["curves"][-1]["gamma"] < fold["network"]["parameters"]
    assert "stratified sample" in run.report.read_text()


@pytest.mark.parametrize("most", [3, 4, 50, 1010])
def test_the_sample_keeps_each_classs_share_and_loses_none(most):
    class Windows:
        labels = np.repeat([0, 1, 3], [800, 2, 209])

        def __getitem__(self, rows):
            return rows

    rows = stratified_sample(Windows(), most)
    counts = np.bincount(Windows.labels[rows])[[0, 1, 3]]
    assert len(set(rows)) == most and counts.min() >= 1
    assert np.abs(counts - most * np.array([800, 2, 209]) / 1011).max() < 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--recipe", "features17-lm", "--model.hidden=500"], ["71,506 weights", "Hessian", "20 GB", "model.hidden"]),
        (["--recipe", "gru", "--training.name=bayesian", "--augmentation={}"], ["recurrence", "'gradient'"]),
        (["--recipe", "knn", "--training.name=gradient"], ["'knn'", "'own'"]),
        (["--recipe", "moments-rbf", "--training.name=momentum"], ["'rbf'", "'own'"]),
        (["--recipe", "features17-bayes", "--training.patience=3"], ["patience"]),
        (["--recipe", "knn:original"], ["no original form"]),
    ],
)
def test_what_cannot_be_trained_is_refused(cli, cohort, flags, words):
    cli("evaluate", "--data", cohort, *FLAGS, *flags).refused(*words)
