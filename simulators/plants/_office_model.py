"""The US Department of Energy's small office, as EnergyPlus input with its own HVAC taken out."""

import re
from dataclasses import dataclass
from datetime import date, timedelta


@dataclass(frozen=True, slots=True)
class Zone:
    name: str
    heating_w: float
    cooling_w: float


ZONES = (
    Zone("Perimeter_ZN_1", heating_w=7000, cooling_w=5500),  # south
    Zone("Perimeter_ZN_2", heating_w=4500, cooling_w=4500),  # east
    Zone("Perimeter_ZN_3", heating_w=7000, cooling_w=4500),  # north
    Zone("Perimeter_ZN_4", heating_w=4500, cooling_w=5000),  # west
    Zone("Core_ZN", heating_w=5000, cooling_w=5000),
)

_KEPT = re.compile(
    r"Version|Building|BuildingSurface:.*|FenestrationSurface:.*|GlobalGeometryRules|Zone|InternalMass"
    r"|Construction|(Window)?Material.*|Site:Location|Site:GroundTemperature:.*|.*Algorithm.*|ShadowCalculation"
    r"|Schedule.*|People|Lights|ElectricEquipment|ZoneInfiltration:.*"
)


def emitter_name(zone: Zone) -> str:
    return f"{zone.name} Emitter"


def without_hvac(idf: str, first_day: date) -> str:
    """Keep the fabric and its use, step by the minute for a year, and give each zone an emitter to drive."""
    objects = (text.strip() for text in re.sub(r"!.*", "", idf).split(";"))
    kept = [text for text in objects if _KEPT.fullmatch(text.partition(",")[0].strip())]
    period = (f"{day.month},{day.day},{day.year}" for day in (first_day, first_day + timedelta(days=400)))
    added = [
        "SimulationControl,No,No,No,No,Yes",
        "Timestep,60",
        f"RunPeriod,Run,{','.join(period)},,No,No,No,Yes,Yes",
        *(
            f"OtherEquipment,{emitter_name(z)},None,{z.name},ALWAYS_ON,EquipmentLevel,0,,,0,0,0"
            for z in ZONES
        ),
    ]
    return ";\n".join([*kept, *added, ""])
