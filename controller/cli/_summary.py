"""What `simulate` and `demo` print at the end: Leapstat's scores beside a thermostat's."""

from collections.abc import Callable

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from controller.text import printable
from simulators.score import Score


def _worst_room(score: Score) -> str:
    worst_k = score.rooms[score.worst_room].worst_k
    return f"{printable(score.worst_room)}, {worst_k:.2f} K out" if worst_k >= 0.005 else "none left its band"


_ROWS: dict[str, Callable[[Score], str]] = {
    "cost": lambda score: f"{score.cost:.2f}",
    "energy, kWh": lambda score: f"{score.energy_kwh:.1f}",
    "efficiency, COP": lambda score: f"{score.cop:.2f}" if score.cop else "",
    "starts": lambda score: str(score.starts),
    "changes of level": lambda score: str(score.level_changes or ""),
    "K·h outside the band": lambda score: f"{score.outside_kh:.2f}",
    "K·h beyond ε": lambda score: f"{score.beyond_epsilon_kh:.2f}",
    "worst room": _worst_room,
    "equipment rules broken": lambda score: str(len(score.breaches)),
}


def print_summary(
    console: Console, heading: str, ours: Score, thermostat: Score, own_control: bool = False
) -> None:
    """With `own_control`, the rival is the controller that comes with equipment that modulates."""
    names = ("Leapstat", "own controller" if own_control else "thermostat")
    columns = (Column(name, justify="right", overflow="fold") for name in names)
    table = Table("", *columns, box=None, pad_edge=False, padding=(0, 2))
    for label, cell in _ROWS.items():
        if cell(ours) or cell(thermostat):
            table.add_row(label, Text(cell(ours)), Text(cell(thermostat)))
    console.print(Text(printable(heading)), soft_wrap=True)
    console.print(table)
    if thermostat.cost > 0:
        share = ours.cost / thermostat.cost
        rival = "equipment's own controller" if own_control else "hysteresis thermostat"
        console.print(Text(f"Leapstat cost {share:.0%} of what the {rival} did."))
