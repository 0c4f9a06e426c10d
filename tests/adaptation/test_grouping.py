import numpy as np
import scipy.linalg

from emgdl.adaptation.atlas.grouping import propose_groupings


def test_points_of_low_rank_are_grouped_where_the_fast_svd_fails(monkeypatch):
    # Which matrices it fails on depends on the processor and the threads, so here it fails on all.
    svd = scipy.linalg.svd

    def failing(*arguments, lapack_driver="gesdd", **options):
        if lapack_driver == "gesdd":
            raise np.linalg.LinAlgError("SVD did not converge")
        return svd(*arguments, lapack_driver=lapack_driver, **options)

    monkeypatch.setattr(np.linalg, "svd", failing)
    monkeypatch.setattr(scipy.linalg, "svd", failing)
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(3), 60)
    points = (20 * np.eye(3, 40)[labels] + rng.normal(size=(180, 40))) @ np.eye(40, 52)

    *_, in_three = propose_groupings(points, np.zeros(180, bool), 3)
    assert in_three.count == 3
    assert len(set(zip(labels, in_three.groups, strict=True))) == 3
