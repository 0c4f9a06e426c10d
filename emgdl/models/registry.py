"""Every network takes the shape of one input (channels first) and the number of classes, and returns logits.

One with the argument `ring` is told whether the channels circle the limb.
"""

from torch import nn

from emgdl.core.errors import EmgdlError
from emgdl.core.registry import ComponentConfig, Registry
from emgdl.models.own import Network, is_custom, make_custom_network, make_network

MODELS = Registry(
    "model",
    {
        "lda": "emgdl.models.lda:LDA",
        "logistic": "emgdl.models.logistic:Logistic",
        "knn": "emgdl.models.knn:KNN",
        "svm": "emgdl.models.svm:SVM",
        "forest": "emgdl.models.forest:Forest",
        "mlp": "emgdl.models.mlp:MLP",
        "rbf": "emgdl.models.rbf:RBF",
        "lvq": "emgdl.models.lvq:LVQ",
        "ftmc": "emgdl.models.ftmc:FTMC",
        "anfis": "emgdl.models.anfis:ANFIS",
        "cnn": "emgdl.models.cnn:CNN",
        "tcn": "emgdl.models.tcn:TCN",
        "lstm": "emgdl.models.rnn:LSTM",
        "gru": "emgdl.models.rnn:GRU",
        "transformer": "emgdl.models.transformer:Transformer",
    },
)


def build_network(
    part: ComponentConfig, input_shape: tuple[int, ...], classes: int, ring: bool, custom: Network | None = None
) -> nn.Module:
    """The network of a recipe's `model`. If that names a user's own, `custom` must be it."""
    options = {key: value for key, value in part.items() if key != "name"}
    if not is_custom(part):
        return make_network(MODELS[part["name"]], input_shape, classes, ring, options)
    if custom is None:
        raise EmgdlError(
            f"This model's network is '{part['name']}', and a saved model holds no code. Hand it in from Python: "
            "emgdl.load(path, network=...)."
        )
    return make_custom_network(custom, part["name"], input_shape, classes, ring, options)
