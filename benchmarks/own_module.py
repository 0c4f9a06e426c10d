"""How much longer a LightningModule trains through `module=` than in a stock Trainer on the same batches."""

import time

import lightning
import torch
from figures import hardware, publish, table
from torch import nn
from torch.utils.data import DataLoader

import emgdl
from emgdl.training.trainer import quiet_lightning

EPOCHS, REPEATS = 3, 3
BATCHES: list[tuple[torch.Tensor, torch.Tensor]] = []
SECONDS: list[float] = []


class Timed(lightning.LightningModule):
    def __init__(self, input_shape, classes):
        super().__init__()
        self.network = (
            emgdl.models.CNN(input_shape, classes) if input_shape[-1] > 100 else emgdl.models.MLP(input_shape, classes)
        )

    def forward(self, x):
        return self.network(x)

    def training_step(self, batch):
        return nn.functional.cross_entropy(self(batch[0]), batch[1])

    def configure_optimizers(self):
        return torch.optim.AdamW(self.parameters())

    def on_fit_start(self):
        self.started = time.process_time()

    def on_fit_end(self):
        SECONDS.append(time.process_time() - self.started)


class Recorded(Timed):
    def training_step(self, batch):
        BATCHES.append(batch)
        return super().training_step(batch)


def through_emgdl(recipe: str, module: type[Timed], epochs: int) -> float:
    overrides = {"augmentation": {}, "atlas": None, "training.batch_size": 256}
    emgdl.train("simulated", recipe, module=module, trainer={"max_epochs": epochs}, overrides=overrides)
    return SECONDS[-1]


def in_stock_trainer(loader: DataLoader, epochs: int) -> float:
    x, y = BATCHES[0]
    with quiet_lightning():
        trainer = lightning.Trainer(
            max_epochs=epochs, logger=False, enable_checkpointing=False, enable_progress_bar=False
        )
        trainer.fit(Timed(tuple(x.shape[1:]), int(y.max()) + 1), loader)
    return SECONDS[-1]


def main() -> None:
    rows = []
    for words, recipe, epochs in (
        ("an MLP on spectral covariances", "default", EPOCHS),
        ("a CNN on raw windows", "cnn-raw", 1),
    ):
        BATCHES.clear()
        through_emgdl(recipe, Recorded, 1)
        ready = DataLoader(BATCHES, batch_size=None)
        times = [(through_emgdl(recipe, Timed, epochs), in_stock_trainer(ready, epochs)) for _ in range(REPEATS)]
        ours, stock = map(min, zip(*times, strict=True))
        rows.append([words, f"{1000 * stock / epochs / len(BATCHES):.1f}", f"{ours / stock:.2f}"])
    header = ["module", "a step in a stock Trainer, ms", "time through `module=`, relative"]
    publish("docs/performance.md", "own-module", f"{table(header, rows)}\n\nMeasured on {hardware()}.")


if __name__ == "__main__":
    main()
