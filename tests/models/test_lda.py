import numpy as np
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from emgdl.models.classical.lda import LDA


def test_it_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    labels = rng.choice(3, 900, p=[0.6, 0.3, 0.1])
    x = torch.tensor(rng.normal(size=(900, 6)) @ rng.normal(size=(6, 6)) + rng.normal(size=(3, 6))[labels]).float()
    lda = LDA((6,), 3)
    lda.fit(zip(x.split(100), torch.from_numpy(labels).split(100), strict=True))
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(x.double(), labels).predict_proba(x.double())
    np.testing.assert_allclose(lda(x).softmax(1).detach(), expected, atol=1e-3)
