import numpy as np
import pytest
import torch
from support import FOLDER, QUICK, accuracy, read_csv, same_weights, session_of, write_cohort, write_csv

import emgdl
from emgdl.features.transforms.augmentations import AUGMENTATIONS
from emgdl.training.invariance import Adversary, Coral

NETWORK_ALONE = QUICK | {"atlas": None, "unlabelled": {}, "labelled": {}, "training.steps": 120}


def test_the_seed_decides_the_weights_and_leaves_the_callers_numbers_alone(cohort):
    state = torch.get_rng_state()
    first, again, other = (
        emgdl.train(cohort, seed=seed, overrides=QUICK, subjects="S1", **FOLDER) for seed in (1, 1, 2)
    )
    assert same_weights(first, again) and not same_weights(first, other)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(
    "part",
    [f"augmentation.{name}" for name in AUGMENTATIONS if name != "swing"]
    + ["invariance.coral", "invariance.adversarial"],
)
def test_each_augmentation_and_invariance_changes_training_and_still_learns(cohort, part):
    plain = NETWORK_ALONE | {"augmentation": {}, "training.batch_size": 48}
    without, changed = (
        emgdl.train(cohort, overrides=o, subjects="S1,S2", **FOLDER) for o in (plain, plain | {part: {}})
    )
    assert not same_weights(without, changed)
    assert accuracy(changed, session_of(cohort, "S1", "day1")) > 0.6


def test_patience_stops_early_on_the_validation_part(cohort):
    overrides = NETWORK_ALONE | {
        "training": {"name": "gradient", "steps": 600, "patience": 1, "label_smoothing": 0, "learning_rate": 0.05},
        "augmentation": {},
    }
    (fold,) = emgdl.evaluate(cohort, folds=[0], overrides=overrides, **FOLDER).results["folds"]
    losses = [row["validation_loss"] for row in fold["curves"]]
    assert not fold["trains_on_validation"]
    assert len(losses) == np.argmin(losses) + 2 < 20


def test_coral_is_zero_only_for_equal_covariances():
    hidden, domains = torch.randn(100, 4), torch.arange(200) // 100
    assert Coral(4, 2)(torch.cat([hidden, hidden + 5]), domains, 0.5) < 1e-8
    assert Coral(4, 2)(torch.cat([hidden, 2 * hidden]), domains, 0.5) > 0.5


def test_the_adversary_reverses_the_gradient():
    adversary, domains = Adversary(4, 2, weight=0.5), torch.arange(10) % 2
    hidden = torch.randn(10, 4, requires_grad=True)
    (reversed_gradient,) = torch.autograd.grad(adversary(hidden, domains, 10.0), hidden)
    (plain,) = torch.autograd.grad(torch.nn.functional.cross_entropy(adversary.critic(hidden), domains), hidden)
    torch.testing.assert_close(reversed_gradient, -0.5 * plain)


def test_training_subjects_who_wear_the_ring_differently_are_aligned(cohort, own_cohort):
    for path in (own_cohort / "S2").rglob("*.csv"):
        write_csv(path, np.roll(read_csv(path), 3, 0))
    usual, turned = (emgdl.train(folder, overrides=QUICK, **FOLDER).atlas for folder in (cohort, own_cohort))
    # Averaging people who are not aligned would blur the differences between the classes.
    assert turned.means.std(0).norm().item() == pytest.approx(usual.means.std(0).norm().item(), rel=0.02)
    far = torch.tensor([abs(pose.shift + 3) <= 1.5 and not pose.mirrored for pose in turned.poses])
    assert usual.pose_shares[far].sum() < 0.05 and turned.pose_shares[far].sum() > 0.2


@pytest.mark.parametrize(
    ("channels", "rate", "ring"), [(1, 1000, False), (2, 4000, True), (3, 200, True), (10, 1259.3, False)]
)
def test_the_default_recipe_learns_from_one_second_of_any_device(tmp_path, channels, rate, ring):
    folder = write_cohort(tmp_path / "data", rate, subjects=1, sessions=1, repetitions=2, seconds=1, channels=channels)
    run = emgdl.evaluate(folder, protocol="within-session", overrides=QUICK, **FOLDER | {"rate": rate, "ring": ring})
    assert run.scores["none"]["accuracy"] > (0.3 if channels == 1 else 0.45)


@pytest.mark.parametrize("recipe", ["default", "lda"])
def test_volts_give_what_microvolts_give(cohort, own_cohort, recipe):
    for path in own_cohort.rglob("*.csv"):
        write_csv(path, read_csv(path) * 1e-6)
    signal = read_csv(cohort / "S4/day1/R_1_C_pinch.csv")
    micro, volts = (
        emgdl.train(folder, recipe, subjects="S1,S2", overrides=QUICK if recipe == "default" else {}, **FOLDER)
        for folder in (cohort, own_cohort)
    )
    np.testing.assert_allclose(volts.predict(signal * 1e-6)[1], micro.predict(signal)[1], atol=0.01)
