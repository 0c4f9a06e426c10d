"""Runs a LightningModule under a Trainer."""

import logging
import warnings
from typing import Any

import lightning

from emgdl.core.errors import EmgdlError


def run_trainer(
    module: lightning.LightningModule,
    epochs: int,
    accelerator: str,
    train: Any,
    validation: Any = None,
    steps: int = -1,
) -> None:
    """Runs Lightning without its banners, tips and files; there is one such run for every fold."""
    from lightning.fabric.plugins.environments import LightningEnvironment
    from lightning.fabric.utilities.exceptions import MisconfigurationException

    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            trainer = lightning.Trainer(
                accelerator=accelerator,
                devices=1,
                # Each fold is one process, even inside a Slurm job with several tasks.
                plugins=[LightningEnvironment()],
                max_epochs=epochs,
                max_steps=steps,
                limit_val_batches=0 if validation is None else None,
                num_sanity_val_steps=0,
                logger=False,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
            )
            trainer.fit(module.train(), train, validation)
    except MisconfigurationException as error:
        raise EmgdlError(
            f"Lightning cannot train on '{accelerator}': {error} Set training.accelerator to 'auto'."
        ) from None
    except SystemExit:
        # Lightning answers Ctrl-C by exiting, which would pass for an error of ours.
        if trainer.interrupted:
            raise KeyboardInterrupt from None
        raise
    finally:
        module.eval()
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
