"""Seeded random planning problems, for the benchmark and the property tests."""

from random import Random

from controller.planning import Mode, Problem


def heated_rooms(seed: int, rooms: int, horizon_h: float, *, weak: bool = False) -> Problem:
    """Rooms that cool down, with a heater for each and one for all, of which one runs at a time.

    A room's own heater is strong enough for the rooms to take turns, unless it is `weak`.
    """
    random = Random(seed)

    def draw(low: float, high: float, digits: int = 1) -> float:
        return round(random.uniform(low, high), digits)

    def start_cost() -> float:
        return random.choice([0, 0.5, 0.8, 1.2])

    drift = [-draw(0.3, 0.9) for _ in range(rooms)]
    modes = [Mode("off", tuple(drift), 0, random.choice([0, 0, 0.5]))]
    for room in range(rooms):
        rate = [round(value + random.choice([0, 0.1]), 1) for value in drift]
        rate[room] = draw(1, 3.8) if weak else draw(0.5 * rooms, 1.3 * rooms)
        modes.append(
            Mode(f"heat-{room}", tuple(rate), round(rate[room] * draw(0.2, 0.4, 2), 2), start_cost())
        )
    together = tuple(draw(1, 3.8) for _ in range(rooms))
    modes.append(Mode("heat-all", together, round(sum(together) * draw(0.2, 0.35, 2), 2), start_cost()))
    start = tuple(random.choice([19, 19.5, 20, 21]) for _ in range(rooms))
    return Problem(tuple(modes), (19,) * rooms, (21,) * rooms, start, horizon_h)


def one_room(seed: int, modes: int, leaps: float = 16) -> Problem:
    """A room with that many modes, of which half heat, over a horizon of about that many leaps."""
    random = Random(seed)
    listed = []
    for index in range(modes):
        speed = round(random.uniform(0.5, 3), 2)
        start_cost = random.choice([0.1, 0.35, 1, 2.5])
        if index % 2:
            listed.append(Mode(f"cool-{index}", (-speed,), round(random.uniform(0, 0.4), 2), start_cost))
        else:
            listed.append(
                Mode(f"heat-{index}", (speed,), round(speed + random.uniform(0.7, 1.3), 2), start_cost)
            )
    width_k = random.choice([1, 2, 4])
    leap_h = sum(width_k / abs(mode.rate[0]) for mode in listed[:2])
    start = 18 + width_k * random.choice([0, 0.25, 0.5, 1])
    horizon_h = round(leap_h * leaps * random.uniform(0.7, 1.3), 2)
    return Problem(tuple(listed), (18,), (18 + width_k,), (start,), horizon_h)
