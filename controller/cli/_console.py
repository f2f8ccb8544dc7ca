"""Where tables with a user's names in them are printed."""

from rich.console import Console


def plain_console() -> Console:
    """Nothing is read as markup. In a file or a pipe each row stays on one line, for grep."""
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 1_000
    return console
