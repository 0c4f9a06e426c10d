import numpy as np

import emgdl
from emgdl.data.sources.simulator import Cohort, simulate


def test_the_seed_decides_the_signals():
    first, again, other = (next(simulate(Cohort(seed=seed), 1000))[1].signal for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_new_person_is_harder_than_a_known_one():
    new, known = (
        emgdl.evaluate(recipe="lda", protocol=p).scores["none"]["accuracy"] for p in ("loso", "within-session")
    )
    assert 0.3 < new < known - 0.1
