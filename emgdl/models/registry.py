"""Every network takes the shape of one input (channels first) and the number of classes, and returns logits.

One with the argument `electrodes` is given their geometry, and one with `ring` whether they circle the limb.
"""

from torch import nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import EmgdlError
from emgdl.core.registry import ComponentConfig, Registry
from emgdl.models.custom import Network, is_custom, make_custom_network, make_network

MODELS = Registry(
    "model",
    {
        "lda": "emgdl.models.classical.lda:LDA",
        "logistic": "emgdl.models.classical.logistic:Logistic",
        "knn": "emgdl.models.classical.knn:KNN",
        "svm": "emgdl.models.classical.svm:SVM",
        "forest": "emgdl.models.classical.forest:Forest",
        "mlp": "emgdl.models.deep.mlp:MLP",
        "rbf": "emgdl.models.classical.rbf:RBF",
        "lvq": "emgdl.models.classical.lvq:LVQ",
        "ftmc": "emgdl.models.fuzzy.ftmc:FTMC",
        "anfis": "emgdl.models.fuzzy.anfis:ANFIS",
        "cnn": "emgdl.models.deep.cnn:CNN",
        "tcn": "emgdl.models.deep.tcn:TCN",
        "lstm": "emgdl.models.deep.rnn:LSTM",
        "gru": "emgdl.models.deep.rnn:GRU",
        "transformer": "emgdl.models.deep.transformer:Transformer",
        "array-encoder": "emgdl.models.deep.array_encoder:ArrayEncoder",
        "timm": "emgdl.models.deep.timm:TimmImage",
    },
    "network",
)


def build_network(
    part: ComponentConfig,
    input_shape: tuple[int, ...],
    classes: int,
    electrodes: Electrodes,
    custom: Network | None = None,
) -> nn.Module:
    """The network of a recipe's `model`. If that names a user's own, `custom` must be it."""
    options = {key: value for key, value in part.items() if key != "name"}
    if part["name"] in MODELS.built_in:
        return make_network(MODELS[part["name"]], input_shape, classes, electrodes, options)
    custom = custom if is_custom(part) else MODELS[part["name"]]
    if custom is None:
        raise EmgdlError(
            f"This model's network is '{part['name']}', and a saved model holds no code. Hand it in from Python: "
            "emgdl.load(path, network=...)."
        )
    return make_custom_network(custom, part["name"], input_shape, classes, electrodes, options)
