"""Logs go to standard error: readable lines on a terminal, and JSON anywhere else, such as the journal."""

import logging
import sys

import structlog
from structlog.typing import EventDict, Processor

from controller.text import printable


def configure_logs(level: int = logging.INFO) -> None:
    """Send our own logs and the libraries' warnings through one formatter."""
    on_terminal = sys.stderr.isatty()
    context: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="%H:%M:%S" if on_terminal else "iso", utc=not on_terminal),
        # As plain text: the richer tracebacks show local variables, and a password could be one.
        structlog.processors.format_exc_info,
    ]
    renderers: list[Processor] = [structlog.processors.JSONRenderer()]
    if on_terminal:
        console = structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
        renderers = [_make_printable, console]
    formatter = structlog.stdlib.ProcessorFormatter(
        processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *renderers],
        foreign_pre_chain=context,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("controller").setLevel(level)
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *context,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )


def _make_printable(_logger: object, _level: str, entry: EventDict) -> EventDict:
    """A fault may quote a payload, which must not be able to steer the terminal."""
    return {**entry, "event": printable(str(entry["event"]))}
