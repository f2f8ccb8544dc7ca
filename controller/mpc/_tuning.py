"""The planner's tuning constants, each with its reason. None of them is a setting."""

from math import inf

# Periods

FIRST_PERIOD_H = 0.3
"""It outlasts the default `replan_every`, so all that is carried out lies in one finely stepped period."""
PERIODS_H = ((4.0, 0.5), (24.0, 1.0), (72.0, 3.0), (inf, 6.0))
"""How far ahead each length of period is used. The weather is followed closely only where it is known."""
PRICE_RESOLUTION_H = ((6.0, 0.0), (12.0, 0.5), (30.0, 1.0), (72.0, 3.0), (inf, 6.0))
"""How far ahead price changes may be how close together. Closer ones are averaged, to keep the LP small."""
SHORTEST_PERIOD_H = 5 / 60
"""No optional edge is put this near another, since a sliver of a period tells the LP nothing."""
ARRIVAL_H = 10 / 60
"""How long the margin for arriving in a tighter band applies."""

# Caution

REACTION_H = 0.05
"""How long a room can wander before a new plan answers."""
EPSILON_FOR_ERROR = 0.6
"""The share of ε that may absorb the model's error. An error beyond that moves the limits into the band."""
WIDEST_MARGIN = 0.25
"""As a share of the band, so that even a poor model leaves half of the band to work in."""
WIDEST_RESERVE = 0.65
"""A tank's reserve for its draws may take this share of its band. The rest is left for its runs."""
COOLEST_TANK_IN_USE_C = 25.0
"""While a tank may be cooler than this, as when it is off or the owners are away, no draws are expected."""
SHORTEST_TANK_RUN_H = 5 / 60
"""A shorter run or rest does not reach a tank's sensor, so none is planned."""
DOUBT_PER_K = 0.05
"""The hourly discount on later costs, for each K/h that a room wanders from its model."""
YOUNG_DOUBT = 0.03
YOUNG_H = 20.0
"""A model that has not seen a day is discounted by `YOUNG_DOUBT` times its settling rate."""
LEAST_DOUBT_PER_H = 1e-4
"""Of two plans that cost the same, the one that heats later is taken, as it commits to less."""
MOST_DISCOUNT = 2.0
"""Far costs keep at least e⁻² of their weight, so that they still decide between far actions."""
UNDEFENDED_K = 0.3
"""A limit that no actuator can defend is moved this far beyond where the room will go in any case."""
COPING_H = 1.0
COPING_K = 1.0
DEARER = 1.3
"""A backup whose heat is `DEARER` waits, if the cheapest actuator can end a dip of `COPING_K` in time."""
EASY_PACE = 0.25
EASY_FOR_H = 3.0
"""An actuator that modulates answers a dip within ε with this much more output than would hold the room."""

# Levels

MODE_SPACING = (0.0, 0.14, 0.25, 0.36, 0.48, 0.62, 0.8, 1.0)
"""Where a level's modes lie between its least and its most output. They are closest where it mostly runs."""
LEAST_TOP_OUTPUT = 0.1
"""Even a level that is thought to give nothing in a warm room is given this much, so that it stays in the
plan."""
IDLING = 0.04
"""An output so small that running at it does a room neither good nor harm."""
PRICE_SWING_H = 12.0
LEAST_FOLLOWING = 0.4
"""Prices rise and fall about twice a day. A slow emitter hardly warms in such a swing, so a short boost costs
less efficiency than a long one. Counting on all of that would shift more than a slightly wrong model
should."""
LEVEL_HOLDS_H = 0.25
"""The guard lets a level change only this often by default."""
LEVEL_STICKS = (0.8, 0.5)
LEAST_MOVE = 0.12
"""A level is left alone while the wanted one is lower or higher by these shares of a step. A step counts as
at least `LEAST_MOVE` of the full output."""
EASING_SPANS_H = (2 * LEVEL_HOLDS_H, 2.5)
BEGUN_TO_EASE = 0.25
"""A setpoint that is wanted this share of a step lower over the first span has begun to ease off, and is then
judged by the second."""
RAMP_PER_H = 0.45
FLOW_RAMP_PER_H = 0.15
"""How far an output may move from the last plan's, for each hour ahead. A plan that corrected every small
error at once would make the level hunt, and a heat pump loses a tenth of its efficiency by that. A flow
temperature moves more slowly still, since each rise first has to warm all the water and the emitters."""
SURPLUS_NEAR_H = 2.0
"""With a solar surplus this near, a flow temperature is as quick as other levels, so that it follows it."""

# The objective

DISCOMFORT_PER_K2 = 300.0
"""In hours of running the dearest actuator. A tenth of a kelvin outside then weighs three times as much as
running, and the square makes a shortfall that is shared between rooms cheaper than one in a single room."""
SHORTFALL_KNOTS_K = (0.3, 1.0)
SHORTFALL_SPREAD = 0.15
"""The LPs follow that square in three pieces. Where a shortfall is already known, their knots lie around
it."""
OVER_THE_LIMIT = 1e4
"""A kWh beyond the import limit weighs this many hours of a room a kelvin outside its limits: more than it
could save a cold room in a day. The guard would shed it in any case, so a plan must not count on it."""
WEAR_H = 10 / 3600
"""A start weighs at least this much running, since it wears a relay even when it costs nothing."""
LEAST_COST = 1e-3
"""Free energy is no reason to run, so running weighs at least this share of the dearest actuator's cost."""
FIGHT_LOSS = 1.5
"""At a negative price, cooling a room in order to heat it again weighs this many times what it earns."""
RESERVE_FROM = 0.5
RESERVE_WEIGHT = 0.4
"""Above this share of its rated power, a level weighs more by the square of the excess. A plan that counted
on full output would have nothing in hand for a defrost, a hot-water pause or a colder night than forecast."""
VALVES_PAY = 0.5
"""The share of a modulating source's cost that its open valves bear. It is not all of it, because a room that
is shut off draws heat from its neighbours, which then need hotter water, and the model does not see that."""
STAGE_WEIGHT = 0.02
"""Where stages are equally efficient, this makes a plan mix neighbours, and not the weakest with the
strongest."""
TERMINAL_WORTH = 0.9
"""Heat left at the horizon is worth a little less than its best price, so none is bought just to be left."""
TERMINAL_SURPLUS = 0.5
"""The sun may not come again, so heat left at the horizon is priced with only this share of its saving."""

# Stage 1: the relaxation

STARTS_PER_CROSSING = 0.2
MOST_STARTS_PER_H = 3.0
"""Starts are free in the LP, so running is surcharged by the starts that crossing the band tends to bring."""

# Stage 2: the paid actions

FINEST_STEP_H = 1 / 60
STEP_WIDENING = 0.01
COARSEST_STEP_H = 10 / 60
"""Steps start at a minute and widen by `STEP_WIDENING` of how far ahead they are."""
STEPS_PER_CROSSING = 4
"""No step is so long that an actuator could cross more than a quarter of a band in it."""
MOST_STEPS = 500
"""Only a horizon of several days reaches this, and its steps are then made longer."""
GRID_POINTS = 64
"""Temperatures at which the cost to go is tabulated."""
GRID_PAD_K = 0.3
GRID_REACH_K = 5.0
MASS_DOUBT_K_PER_H = 0.2
"""The grid covers the limits plus `GRID_PAD_K`, within `GRID_REACH_K` of the relaxation's path. It widens by
`MASS_DOUBT_K_PER_H`, because the mass does not follow that path exactly."""
LEAD_LAGS = 2.0
"""The core reaches a tighter limit this many lags early, which leaves the air within a seventh of it."""
CORE_LEEWAY = 1.1
"""The core's limits are a little generous, since the forward pass checks the air itself."""
TURN_LASTS_H = 0.1
"""How long the air is taken to stay at the extreme of an overshoot."""
MOST_COMBINED = 3
"""Every subset of this many heaters in one room is tried. Of more, only the cheapest few are combined."""
SURE_OF_TURN = 0.75
"""Rooms that take turns count on less than their share, since minimum times make the turns coarse."""
LEAST_SHARE = 0.02
"""Every room pays a little for a shared source, so that none takes it to be always free."""
MOST_WORTH = 3.0
"""Shadow prices are clipped to this many times their median. Where the band cannot be held they reflect the
discomfort penalty, and would give that room the whole cost of a shared source."""
OPPOSING_K2_H = 0.05
"""How much discomfort it takes to set a cooler against a heater's overshoot, or the other way round."""
RIPPLE_K = 0.4
RIPPLE_LEAK_PER_H = 0.2
RIPPLE_SMOOTHING_PER_H = 1.5
"""An actuator that follows the relaxation's duty pays for straying from it by the square of the ripple that
this makes, scaled so that `RIPPLE_K` costs what holding the room that much warmer would. A slow emitter
smooths the ripple by its lag times `RIPPLE_SMOOTHING_PER_H`, and old errors fade at `RIPPLE_LEAK_PER_H`."""
LEADS = (0.4, 1.0)
RELAY_LEADS = 2.0
"""At a room's limit, such an actuator aims this share of `RIPPLE_K` ahead of the duty: first a little, and
more if the plan came out poorly. A relay swings further than a level, and aims `RELAY_LEADS` times as far."""
STIFFER = 5.0
"""After a poor plan, ripple also weighs this many times as much, so that no needed run is dropped."""
POOR_PLAN = 0.08
"""A plan is poor if, its starts aside, it weighs this much more than the relaxation."""

# Stage 3: the mixes, and the exact times of the switches

SHIFT_PER_SETTLING = 0.08
SHIFT_PER_LAG = 0.2
"""A switch moves by at most this share of the room's settling time or its emitter's lag, in one pass. Within
that, the linearised effect of the move is right to a few hundredths of a kelvin."""
SHIFT_AMONG_MIXES_H = 0.75
"""The mixes are laid out for the switches' present times, so among them a switch moves less than a period."""
MOST_PASSES = 8
WORTH_A_PASS = 0.03
WORTH_A_PASS_AMONG_MIXES = 0.002
"""Another pass follows one that saved this share of the cost. Stage 2 sees mixes only roughly, and at
constant rates a pass is exact, so there a smaller saving is followed up."""
REACH_SHRINKS = 0.4
LINEARISATION_K = 0.05
"""After a pass that failed, or that missed the limits by no more than this, the reach is made shorter."""
GRAZE_K = 0.15
MOST_ASKED_AGAIN = 8
"""A miss of less than `GRAZE_K` is worth a second try at stage 2, in a group of no more rooms than this."""
MOST_DROPPED = 4
"""Dropping a run is tried for this many actuators at most, so that a large group is not slowed by it."""
SHIFT_TOLL = 0.04
"""Moving a switch weighs this share of running for as long, so none moves for a gain within the error."""
MOST_TRIMMED = 60
MOST_SHIFTED = 600
"""Switches after the first `MOST_TRIMMED` move only to keep a room inside its limits, and those after
`MOST_SHIFTED` not at all. That bounds the work for any group and any horizon."""
INSIDE_K = 0.01
"""How far outside its band a room may be and still count as inside: a tenth of a good sensor's step."""

# Stage 4: the rounds

EPSILON_FOR_ROUNDS = 1 - EPSILON_FOR_ERROR
EPSILON_FOR_EXACT_ROUNDS = 0.7
"""A model that is given as exact needs ε only for the sensor's rounding, so its rounds may have more."""
SWINGS_K = (inf, 0.3, 0.0)
"""How far inside the band rounds may swing from the abstract schedule's path. A room with loss or lag does
not end a wide swing where the mix does, so narrower ones are tried in turn until the result is ε-safe."""
SHORTEST_ACTION_H = 3 / 3600
"""A relay is not clicked for less than this."""

# Stage 5: the verdict

FORCED_LEEWAY = 1.2
"""Runs fall on steps, so they overflow a narrow band by a little more than the minimum time alone forces.
Up to this many times that overflow is reported as a larger ε, and the rest as a shortfall."""
