import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA as ReferencePCA

from emgdl import EmgdlError
from emgdl.features.transforms.reduction import PCA, Discriminants

LABELS = torch.arange(600) % 3
X = torch.randn(600, 5, generator=torch.Generator().manual_seed(0)) * torch.tensor([9, 3, 1, 1, 0.5])
X[:, 4] += 2 * LABELS


def test_pca_is_scikit_learns_up_to_one_scale():
    pca = PCA((5,), 3, components=2)
    pca.fit(X, LABELS)
    expected = ReferencePCA(2).fit_transform(X.double())
    np.testing.assert_allclose(pca(X), expected / np.sqrt(expected.var(0, ddof=1).mean()), atol=1e-5)


def test_the_first_discriminant_finds_the_weak_but_telling_feature():
    lda = Discriminants((5,), 3)
    lda.fit(X, LABELS)
    assert lda(X).shape == (600, 2)
    assert abs(np.corrcoef(lda(X)[:, 0], X[:, 4])[0, 1]) > 0.99
    with pytest.raises(EmgdlError, match="only 2 discriminants"):
        Discriminants((5,), 3, components=3)
