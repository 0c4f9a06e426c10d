"""Networks: plain `nn.Module`s, each made as `Network(input_shape, classes)` and giving logits."""

from typing import TYPE_CHECKING

from emgdl.core.lazy import lazy_names

if TYPE_CHECKING:
    from emgdl.models.classical.forest import Forest
    from emgdl.models.classical.knn import KNN
    from emgdl.models.classical.lda import LDA
    from emgdl.models.classical.logistic import Logistic
    from emgdl.models.classical.lvq import LVQ
    from emgdl.models.classical.rbf import RBF
    from emgdl.models.classical.svm import SVM
    from emgdl.models.deep.activations import WaveletActivation
    from emgdl.models.deep.array_encoder import ArrayEncoder
    from emgdl.models.deep.cnn import CNN
    from emgdl.models.deep.mlp import MLP
    from emgdl.models.deep.rnn import GRU, LSTM
    from emgdl.models.deep.tcn import TCN
    from emgdl.models.deep.timm import TimmImage
    from emgdl.models.deep.transformer import Transformer
    from emgdl.models.fuzzy.anfis import ANFIS
    from emgdl.models.fuzzy.ftmc import FTMC

__all__ = [
    "ANFIS",
    "CNN",
    "FTMC",
    "GRU",
    "KNN",
    "LDA",
    "LSTM",
    "LVQ",
    "MLP",
    "RBF",
    "SVM",
    "TCN",
    "ArrayEncoder",
    "Forest",
    "Logistic",
    "TimmImage",
    "Transformer",
    "WaveletActivation",
]

__getattr__ = lazy_names(
    __name__,
    {
        "emgdl.models.deep.activations": ["WaveletActivation"],
        "emgdl.models.deep.array_encoder": ["ArrayEncoder"],
        "emgdl.models.deep.cnn": ["CNN"],
        "emgdl.models.deep.mlp": ["MLP"],
        "emgdl.models.deep.rnn": ["GRU", "LSTM"],
        "emgdl.models.deep.tcn": ["TCN"],
        "emgdl.models.deep.timm": ["TimmImage"],
        "emgdl.models.deep.transformer": ["Transformer"],
        "emgdl.models.classical.lda": ["LDA"],
        "emgdl.models.classical.logistic": ["Logistic"],
        "emgdl.models.classical.knn": ["KNN"],
        "emgdl.models.classical.svm": ["SVM"],
        "emgdl.models.classical.forest": ["Forest"],
        "emgdl.models.classical.rbf": ["RBF"],
        "emgdl.models.classical.lvq": ["LVQ"],
        "emgdl.models.fuzzy.ftmc": ["FTMC"],
        "emgdl.models.fuzzy.anfis": ["ANFIS"],
    },
)
