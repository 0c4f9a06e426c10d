"""The classic algorithms, against scikit-learn, brute force or their definitions."""

import numpy as np
import pytest
import torch
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from support import FLAGS, FOLDER, write_csv

import emgdl
from emgdl.models.classical.forest import Forest
from emgdl.models.classical.knn import KNN
from emgdl.models.classical.lvq import lvq1, lvq21
from emgdl.models.classical.rbf import RBF, forward_selection
from emgdl.models.classical.svm import SVM
from emgdl.models.fitted import drawn_seed
from emgdl.models.fuzzy.anfis import ANFIS, subtractive_clusters
from emgdl.models.fuzzy.ftmc import FTMC, trimmed
from emgdl.models.fuzzy.takagi_sugeno import LEAST_COVER, TakagiSugeno
from emgdl.training.fit import seeded


def blobs(classes=4, count=400, inputs=5, apart=1.0):
    rng = np.random.default_rng(0)
    labels = rng.choice(classes, count)
    x = rng.normal(size=(count, inputs)) + apart * rng.normal(size=(classes, inputs))[labels]
    return torch.tensor(x).float(), torch.from_numpy(labels)


def fitted(network, x, labels):
    with seeded(0):
        network.fit([(x, labels)])
    return network.requires_grad_(False)


def test_knn_and_the_forest_give_scikit_learns_probabilities():
    x, labels = blobs()
    with seeded(0):
        forest = RandomForestClassifier(20, min_samples_leaf=3, random_state=drawn_seed())
    for ours, theirs in ((KNN((5,), 4), KNeighborsClassifier(5)), (Forest((5,), 4, trees=20), forest)):
        expected = theirs.fit(x[:300], labels[:300]).predict_proba(x[300:])
        np.testing.assert_allclose(fitted(ours, x[:300], labels[:300])(x[300:]).softmax(1), expected, atol=1e-4)


@pytest.mark.parametrize("classes", [2, 4])
def test_the_svm_decides_as_scikit_learns(classes):
    x, labels = blobs(classes)
    expected = SVC(C=3, break_ties=True).fit(x[:300].double(), labels[:300]).predict(x[300:].double())
    np.testing.assert_array_equal(
        fitted(SVM((5,), classes, penalty=3), x[:300], labels[:300])(x[300:]).argmax(1), expected
    )


def test_orthogonal_least_squares_chooses_what_brute_force_does():
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(60, 12)) @ rng.normal(size=(12, 12)), rng.normal(size=(60, 2))
    expected = [0]
    for _ in range(5):
        errors = {at: np.linalg.lstsq(a[:, [*expected, at]], y)[1].sum() for at in range(12) if at not in expected}
        expected.append(min(errors, key=errors.get))
    assert forward_selection(torch.tensor(a.T @ a), torch.tensor(a.T @ y), np.inf, 5) == expected[1:]


def test_the_rbf_network_stops_at_its_error_goal():
    x, labels = blobs(apart=2)
    enough = fitted(RBF((5,), 4, goal=0.1), x, labels)
    one_short = fitted(RBF((5,), 4, goal=0.1, max_units=len(enough.centres) - 1), x, labels)
    errors = [(network.regress(x) - network.coding.codes[labels]).square().mean() for network in (enough, one_short)]
    assert errors[0] <= 0.1 < errors[1]


@pytest.mark.parametrize(
    ("rule", "right", "x", "moved"),
    [
        (lvq1, [True, False], 4.0, [0.4, 10]),
        (lvq1, [False, True], 4.0, [-0.4, 10]),
        (lvq21, [True, False], 4.0, [0.4, 10.6]),
        (lvq21, [False, True], 4.0, [-0.4, 9.4]),
        (lvq21, [True, False], 3.0, [0, 10]),
        (lvq21, [True, True], 4.0, [0, 10]),
    ],
)
def test_kohonens_rules(rule, right, x, moved):
    prototypes = np.array([[0.0], [10.0]])
    rule(prototypes, np.array(right), np.array([x]), 0.1, 0.3)
    assert prototypes[:, 0] == pytest.approx(moved)


def test_trimming_drops_a_tenth_from_each_end():
    values = torch.tensor([1000.0, 1, 2, 3, 4, 5, 6, 7, 12, -1000])[:, None]
    assert [part.item() for part in trimmed(values, 0.9)] == [5.0, 5.5]


def test_rules_fire_by_the_product_of_bells_even_on_many_inputs():
    system, x = TakagiSugeno(2, 1), torch.tensor([[0.5, 2.0]])
    system.place(x, torch.tensor([[0.0, 0.0], [1.0, 3.0]]), torch.tensor([[1.0, 2.0], [0.5, 2.0]]), slope=2)
    products = torch.tensor([1 / (1 + 0.5**4) / (1 + 1.0), 1 / (1 + 1.0) / (1 + 0.5**4)])
    torch.testing.assert_close(system.log_memberships(x).sum(-1).exp()[0], products)
    wide = TakagiSugeno(500, 1)
    wide.place(torch.zeros(1, 500), torch.tensor([[5.0], [6.0]]).repeat(1, 500), torch.ones(2, 500))
    assert wide.firing(torch.zeros(1, 500))[0].tolist() == pytest.approx([1, 0])


def test_training_lowers_the_ftmcs_error_and_keeps_it_readable():
    x, labels = blobs()
    start, trained = (fitted(FTMC((5,), 4, epochs=epochs, learning_rate=0.3), x, labels) for epochs in (0, 6))
    errors = [(network.regress(x) - network.coding.codes[labels]).square().mean() for network in (start, trained)]
    assert errors[1] < 0.98 * errors[0]
    system = trained.system
    assert len(system.premises) == 4
    assert (system.centres.gather(0, start.system.centres.argsort(0)).diff(dim=0) >= 0).all()
    assert system.log_memberships(system.points(1000)).exp().amax(1).min() >= 0.999 * LEAST_COVER


def test_subtractive_clustering_finds_each_cluster_once_and_more_with_a_smaller_radius():
    places = torch.tensor([[0.1, 0.1], [0.9, 0.2], [0.5, 0.9]])
    points = places.repeat(100, 1) + 0.04 * torch.randn(300, 2, generator=torch.Generator().manual_seed(0))
    found = subtractive_clusters(points, 0.5, 30)
    assert sorted(at % 3 for at in found) == [0, 1, 2]
    assert torch.cdist(points[found], places).amin(1).max() < 0.03
    assert len(subtractive_clusters(points, 0.05, 30)) > 3


def test_anfis_solves_what_no_line_does():
    x = torch.rand(600, 2, generator=torch.Generator().manual_seed(0)) * 2 - 1
    labels = (x.prod(1) > 0).long()
    assert (fitted(ANFIS((2,), 2), x, labels)(x).argmax(1) == labels).float().mean() > 0.93


def test_fuzzy_rules_name_the_channels_that_carry_each_class(tmp_path, cli):
    rng = np.random.default_rng(0)
    for repetition in "123":
        for label, gains in {"left": [[9], [1]], "right": [[1], [9]]}.items():
            write_csv(tmp_path / f"data/a/1/R_{repetition}_C_{label}.csv", gains * rng.normal(size=(2, 800)))
    ran = cli("train", "--data", "data", *FLAGS, "--recipe", "moments-ftmc", "--representation.names=sm2", "--out", "m")
    left, right = emgdl.load("m").rules()
    assert "sm2 of ch1 is very high" in left and "sm2 of ch2 is very low" in left and left.endswith("then left.")
    assert "sm2 of ch2 is very high" in right and right.endswith("then right.")
    assert left in ran.out and left in (tmp_path / "m/README.md").read_text()
    page = emgdl.evaluate("data", "moments-anfis", "within-session", **FOLDER).report.read_text()
    assert "The fuzzy sets on each input" in page and "then right." in page
