"""How long work tells the user what it is doing: through the `tapsmith` logger."""

import logging

logger = logging.getLogger("tapsmith")


def step(message: str) -> None:
    """Say what is being worked on. Each message replaces the last."""
    logger.debug(message)


def note(message: str) -> None:
    """Say something that stays on the screen."""
    logger.info(message)


def warn(message: str) -> None:
    """Say that the result may not be what the user meant."""
    logger.warning(message)
