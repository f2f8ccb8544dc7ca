"""What `simulate` and `demo` print at the end: Leapstat's scores beside a thermostat's."""

from collections.abc import Callable

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from controller.text import printable
from simulators.score import Score


def _worst_room(score: Score) -> str:
    if not score.rooms:
        return ""
    worst_k = score.rooms[score.worst_room].worst_k
    return f"{printable(score.worst_room)}, {worst_k:.2f} K out" if worst_k >= 0.005 else "none left its band"


def _over_limit(score: Score) -> str:
    grid = score.grid
    if grid is None or grid.over_limit_s is None:
        return ""
    return f"{grid.over_limit_s / 60:.1f} min, {grid.over_limit_kwh:.2f} kWh"


def _surplus_used(score: Score) -> str:
    grid = score.grid
    surplus_kwh = grid.surplus_used_kwh + grid.exported_kwh if grid else 0.0
    return f"{grid.surplus_used_kwh:.1f} of {surplus_kwh:.1f}" if grid and surplus_kwh else ""


def _tank_below(score: Score) -> str:
    return f"{sum(tank.below_kh for tank in score.tanks.values()):.1f}" if score.tanks else ""


def _water_missing(score: Score) -> str:
    tanks = score.tanks.values()
    missing_kwh, wanted_kwh = sum(tank.missing_kwh for tank in tanks), sum(tank.wanted_kwh for tank in tanks)
    return f"{missing_kwh:.2f} of {wanted_kwh:.1f}" if tanks else ""


_ROWS: dict[str, Callable[[Score], str]] = {
    "cost": lambda score: f"{score.cost:.2f}",
    "whole building's bill": lambda score: f"{score.grid.bill:.2f}" if score.grid else "",
    "energy, kWh": lambda score: f"{score.energy_kwh:.1f}",
    "surplus used, kWh": _surplus_used,
    "efficiency, COP": lambda score: f"{score.cop:.2f}" if score.cop else "",
    "starts": lambda score: str(score.starts),
    "changes of level": lambda score: str(score.level_changes or ""),
    "K·h outside the band": lambda score: f"{score.outside_kh:.2f}",
    "K·h beyond ε": lambda score: f"{score.beyond_epsilon_kh:.2f}",
    "worst room": _worst_room,
    "tank, K·h below its band": _tank_below,
    "hot water missing, kWh": _water_missing,
    "over the import limit": _over_limit,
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
