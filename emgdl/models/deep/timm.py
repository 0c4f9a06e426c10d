"""An image network of the library timm, on pictures of a window's STFT or CWT."""

import math

from einops import rearrange
from torch import Tensor, nn

from emgdl.core.errors import EmgdlError, require
from emgdl.core.extras import import_extra
from emgdl.core.options import PositiveInt, UnitInterval


class TimmImage(nn.Module):
    """The channels' pictures are tiled into one grey image, as in EMGBench (Yang et al. 2024, arXiv:2410.23625).

    Args:
        input_shape: Channels x frequencies x frames.
        classes: The number of outputs.
        architecture: A name from `timm.list_models()`.
        size: The image's side in pixels.
        pretrained: Whether training starts from timm's weights, which are then downloaded. Loading never does that.
        dropout: Before the last layer.
    """

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        *,
        architecture: str = "resnet18",
        size: PositiveInt = 64,
        pretrained: bool = False,
        dropout: UnitInterval = 0.1,
    ) -> None:
        super().__init__()
        timm = import_extra("timm", "images", "The network 'timm'")
        require(len(input_shape) == 3, "The network 'timm' takes pictures. Set representation.name to stft or cwt.")
        # A name with a source in it, such as hf-hub:..., would make loading a saved model fetch what that names.
        require(
            ":" not in architecture and timm.is_model(architecture),
            f"timm has no architecture '{architecture}'. Choose from timm.list_models().",
        )
        self.size, self.pretrained, self.columns = size, pretrained, math.ceil(math.sqrt(input_shape[0]))
        self._arguments = {"model_name": architecture, "in_chans": 1, "num_classes": classes, "drop_rate": dropout}
        try:
            self.network = timm.create_model(**self._arguments, img_size=size)
            self._arguments["img_size"] = size
        except TypeError:  # Only networks of patches need to know the size.
            self.network = timm.create_model(**self._arguments)

    def load_pretrained(self) -> None:
        """Training calls this before its first step."""
        import timm

        if self.pretrained:
            try:
                self.network = timm.create_model(**self._arguments, pretrained=True)  # type: ignore[arg-type]
            except (OSError, RuntimeError) as error:
                cause = " ".join(str(error).split())[:200]
                raise EmgdlError(f"timm's weights cannot be had ({cause}). Set model.pretrained to false.") from None

    def forward(self, x: Tensor) -> Tensor:
        x = nn.functional.pad(x, (0, 0, 0, 0, 0, -x.shape[1] % self.columns))
        image = rearrange(x, "b (rows columns) f t -> b 1 (rows f) (columns t)", columns=self.columns)
        return self.network(nn.functional.interpolate(image, (self.size, self.size), mode="bilinear"))
