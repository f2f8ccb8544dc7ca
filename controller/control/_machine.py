"""An actuator's state machine. Nothing outside this file changes an `ActuatorState`.

Two things are known of an actuator: the command in force (`on`) and its last report (`reported`). The
machine's work is to bring them to agree, and to say how far either can be trusted meanwhile.

    state         fields           meaning
    unknown       on is None       Nothing has been sent, saved or heard.
    assumed       assumed          The saved state says ON, but a release may have come since.
    awaiting      not confirmed    It has been told something, and has not yet said that it obeyed.
    agreed        confirmed        It has, or it never reports and is taken at its word.
    unresponsive  unresponsive     It was awaited too long. It is planned around, and still retried.
    held          held_until_s     A person changed it, and `manual_hold` lets that stand.
    dropped out   untold, not on   A running relay reported OFF. It rests before it is started again.
    paused        paused           A heat pump is not doing as told. It may be defrosting or heating water.

    from                     on                               to
    any                      a new setting from the guard     awaiting
    unknown                  a report                         agreed, with what it reported
    awaiting, unresponsive   the expected report              agreed
    paused                   the expected report              agreed
    awaiting                 no answer                        awaiting, told again; at last unresponsive
    agreed                   the echo of an older command     agreed, and told again to be sure
    agreed                   any other report                 paused if it is a heat pump; otherwise as below
    paused                   its time is up, or safety        held, dropped out, or awaiting a correction
    dropped out              ON, soon after                   agreed: the OFF was an old report
    held                     its time is up, or frost         agreed, and the guard decides again

`offline` is independent of these, and follows the availability topic. So are `wanted`, `barred`, `shed`
and `must_shut`, which record the group's latest decision. The level has a small machine of its own, `_level`.

Three rules hold throughout. Only `command` and a report change `on`, so a repeat never restarts a minimum
time. A minimum time runs from when the actuator obeyed, since it protects the machinery. And reports can be
late, repeated or retained, so one that disagrees is first tried as an echo (see `_expectation`).
"""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.control._actuator import ActuatorState
from controller.control._echo import SetpointEcho
from controller.control._expectation import CROSSED_IN_POST_S, Expectation
from controller.control._level import Aim
from controller.control._patience import Patience
from controller.control._pause import Pause
from controller.control._saved import SavedActuator
from controller.control._setting import Purpose, Setting
from controller.control._time import Moment
from controller.control._traits import BATTERY_SPELL_S, Traits
from controller.control.events import ActuatorReport, Command

_REPORTS_ARRIVE_S = 3.0
"""How long retained reports take to come in after a connection is made."""
_CORRECTION_SHOWN_S = 300.0


class _DropOut(NamedTuple):
    """A relay reported OFF while commanded on. Until `doubted_until_s` that may prove to be an old report."""

    started_s: float
    doubted_until_s: float


class ActuatorMachine:
    def __init__(
        self,
        state: ActuatorState,
        saved: SavedActuator,
        capped: bool,
        now: Moment,
        source_was_on: bool = False,
    ) -> None:
        self._state, spec = state, state.spec
        self._built_s, self._open_at_s = now.mono_s, -math.inf
        self._moves_paid_s = -math.inf
        """When its switches so far will have been paid for, at a battery's rate of one for each spell."""
        self._restore(saved, now, source_was_on)
        self._expectation, self._patience, self._echo = Expectation(state), Patience(state), SetpointEcho()
        self._disobeyed: bool | None = None
        """The command that it last answered without obeying. Only obeying that one is a recovery."""
        self._in_touch = False
        """Whether it has reported since it or we were last away. Only then can a change be by hand."""
        self._drop_out: _DropOut | None = None
        self._pause = Pause(state)
        self._doubt_s = math.inf
        """When to send the command again although it was confirmed, because it may have been undone."""
        self._quiet_until_s = -math.inf
        tied = capped or state.rivals or state.source or state.valves
        self._restart_wait_s = _REPORTS_ARRIVE_S if tied or spec.min_off_s or spec.manual_hold_s else 0.0
        """After a restart, ON waits for reports only if one of them could forbid it."""
        # It may have been released when we stopped, and ON again too soon would cut its rest short.
        rest_s = max(spec.min_off_s, self._restart_wait_s)
        self._no_on_before_s = now.mono_s + rest_s if state.on else -math.inf

    # What the guard and the group decide.

    def command(self, setting: Setting, mono_s: float) -> Command:
        """Put a new setting in force. This ends a hold."""
        state = self._state
        # An OFF to an actuator that was not seen on is no switch, and must not flip one that toggles.
        switches = setting.on or (bool(state.on) and not state.untold)
        if setting.on != state.on:
            self._switch(setting.on, mono_s)
            state.spared = switches and not state.exercising
            self._moves_paid_s = max(self._moves_paid_s, mono_s) + BATTERY_SPELL_S * switches
        state.held_until_s = None
        command = self.send(setting, "switch" if switches else "correct", mono_s)
        if state.paused and state.reported == state.on:
            self._confirm(mono_s)  # It is doing this already, and may see no reason to say so again.
        return command

    def send(self, setting: Setting, purpose: Purpose, mono_s: float) -> Command:
        """Record that the command in force is going out, for the first time or again."""
        state, level = self._state, self._state.level
        if state.assumed and setting.on:
            self._switch(True, mono_s)  # If it was released, this is a start.
        writes = False
        if level and setting.on:
            obeying = state.confirmed and not state.dead and not state.setpoint_unechoed
            writes = level.send(purpose == "switch" or state.assumed, purpose == "correct", obeying, mono_s)
            setting = setting._replace(setpoint_c=level.sent) if state.spec.modulates else setting
            purpose = "correct" if writes and purpose == "refresh" else purpose
        state.setting, state.sent_s, self._doubt_s = setting, mono_s, math.inf
        state.untold = state.assumed = False
        if self._expectation.ask(setting, 0.0 if state.confirmed else self._patience.late_echo_s, mono_s):
            self._quiet_until_s = self._no_on_before_s = -math.inf
            self._drop_out = None
            # A new setpoint alone draws no answer from an actuator that reports only on and off.
            if purpose != "adjust" or state.traits.echoes_setpoint:
                state.confirmed, state.repeats = not state.spec.reports_state, 0
            self._patience.asked()
            self._echo.asked(setting, state.traits.same_setpoint_k, mono_s)
        command = setting.command(state.name, purpose)
        return replace(command, level=level.sent, write_level=writes) if level and setting.on else command

    def posted(self, command: Command, delivery_s: float) -> None:
        """The first sending of a command reaches the actuator no sooner than `delivery_s`."""
        if command.purpose != "refresh" and not self._state.repeats:
            self._state.delivery_s = delivery_s

    def set_wanted(self, wanted: bool, exercising: bool) -> None:
        self._state.wanted, self._state.exercising = wanted, exercising

    def set_shed(self, shed: bool) -> None:
        self._state.shed = shed

    def aim_for(self, aim: Aim | None) -> bool:
        """Say whether the aim is new, so that the level may be due."""
        return self._state.level is not None and self._state.level.aim_for(aim)

    def restrain(self, barred: bool, must_shut: bool, mono_s: float) -> None:
        state = self._state
        state.barred, state.must_shut = barred, must_shut
        if state.paused and state.reported and (barred or must_shut):
            self._end_pause(mono_s, may_hold=False)

    def yield_to_frost(self, mono_s: float) -> None:
        """Neither a hold nor a pause may keep it off while a room freezes."""
        state = self._state
        if not state.on:
            state.held_until_s = None
        elif state.paused:
            self._end_pause(mono_s, may_hold=False)

    def stop_sparing(self, at_any_cost: bool, mono_s: float) -> None:
        """Let the next switch come without the wait that spares a battery, if it is not a switch ahead."""
        if at_any_cost or self._moves_paid_s <= mono_s + BATTERY_SPELL_S:
            self._state.spared = False

    def released(self, mono_s: float) -> None:
        """One that is left running at a safe level is not known to be off, so it is not stopped later."""
        state, spec = self._state, self._state.spec
        left_running = spec.modulates or (spec.varies and spec.is_left_running)
        if bool(state.on or state.reported) != left_running:
            state.changed_s = mono_s
        if not (left_running and state.on):  # A run that simply goes on keeps its minimum time.
            state.on, state.untold = None if left_running else False, left_running
        state.reported, state.held_until_s, state.paused = None, None, False

    # What time does.

    def expire(self, now: Moment) -> None:
        state = self._state
        state.opening = not now.reached(self._open_at_s)
        if state.found_changed_s is not None and now.reached(state.found_changed_s + _CORRECTION_SHOWN_S):
            state.found_changed_s = None
        if state.held_until_s is not None and now.reached(state.held_until_s):
            # The guard decides first, so that the state set by hand is not restated as ours.
            state.held_until_s = None
            self._quiet_until_s = self._doubt_s = now.mono_s + _REPORTS_ARRIVE_S
        if state.paused and self._pause.is_over(now):
            self._end_pause(now.mono_s, may_hold=True)
        if state.level:
            state.level.expire(bool(state.on), now)

    def due(self, now: Moment) -> Purpose | None:
        """Why the command in force should be sent again now, if it should."""
        state = self._state
        self.expire(now)
        if state.on is None or not now.reached(self._quiet_until_s):
            return None
        if state.paused:
            renews = state.on and state.spec.lease_s and self._may_repeat_on(now)
            return (
                "refresh" if renews and now.reached(state.sent_s + self._patience.refresh_every_s) else None
            )
        if state.on and not self._may_repeat_on(now):
            return "adjust" if state.level and state.level.is_urgent and state.level_is_due(now) else None
        if not state.confirmed and self._patience.has_had_time(self._expectation.since_s, now):
            return "correct" if self._lose_patience(now) else None
        if state.held_until_s is not None:
            return None
        if now.reached(self._doubt_s) or self._setpoint_is_due_again(now):
            return "correct"
        if now.reached(state.sent_s + self._patience.refresh_every_s):
            return "refresh"
        if state.level_is_due(now):
            return "correct" if state.spec.lease_s else "adjust"  # An adjustment would not renew a lease.
        return None

    # What the actuator and the link say.

    def hear(self, report: ActuatorReport, room_c: float, mono_s: float) -> None:
        self._patience.heard()
        self._hear_setpoint(report)
        self._hear_state(report, room_c, mono_s)
        state = self._state
        if state.level and not state.paused:
            on, held = bool(state.on) and report.on is not False, state.held_until_s is not None
            if state.level.hear(report, on, held, mono_s):
                state.found_changed_s = mono_s

    def _hear_state(self, report: ActuatorReport, room_c: float, mono_s: float) -> None:
        state, expectation = self._state, self._expectation
        if report.on is False:
            report = replace(report, setpoint_c=None)
        if not expectation.is_informative(report):
            return
        by_hand = self._in_touch and not report.retained
        self._in_touch, state.assumed = True, False
        running = expectation.is_running(report, room_c)
        if state.on is None:
            state.on, state.reported, state.untold, state.sent_s = running, running, False, mono_s
            expectation.accept(running, report.setpoint_c)
        elif state.held_until_s is not None and not expectation.is_unchanged(report):
            self._hold(report, running, mono_s)
        elif state.held_until_s is not None or expectation.is_met_by(report, running, not state.confirmed):
            self._confirm(mono_s)
        elif state.paused and running != state.on:
            return
        elif not state.confirmed:
            state.reported, state.paused = running, False
            self._pause.report = None if report.retained or report.on is None else report
            if not expectation.take_as_echo(report, mono_s) or state.repeats:
                self._disobeyed = state.on
        elif expectation.take_as_echo(report, mono_s):
            self._doubt_s = min(self._doubt_s, mono_s + CROSSED_IN_POST_S)
        elif by_hand and report.on not in (None, state.on) and self._pause.may_begin:
            self._pause.begin(report, by_hand, mono_s)
            state.reported, state.paused = running, True
        elif by_hand and state.spec.manual_hold_s:
            self._hold(report, running, mono_s)
        else:
            state.found_changed_s = mono_s if by_hand else state.found_changed_s
            self._found_wrong(report, running, mono_s)

    def set_traits(self, traits: Traits) -> None:
        self._state.traits = traits
        self._state.setpoint_unechoed &= traits.echoes_setpoint
        if self._state.level and traits.scale:
            self._state.level.set_scale(traits.scale, traits.battery)

    def set_online(self, online: bool, mono_s: float) -> None:
        state = self._state
        if online != state.offline:
            return
        state.offline = not online
        if online:
            state.unresponsive, state.repeats, self._disobeyed = False, 0, None
            self._begin_opening(mono_s)  # It may have had no power, and a wax head closes without it.
            self.reconnected(mono_s, lost_from_s=-math.inf)
        else:
            self._in_touch, self._no_on_before_s = False, mono_s + state.spec.min_off_s
            self._end_pause(mono_s, may_hold=False)

    def reconnected(self, mono_s: float, lost_from_s: float) -> None:
        """Restate the command. ON waits a moment for reports, in case the actuator has since gone off."""
        self._in_touch = False
        wait_s = self._restart_wait_s if self._state.assumed else _REPORTS_ARRIVE_S
        self._no_on_before_s = max(self._no_on_before_s, mono_s + wait_s)
        self._state.sent_s = -math.inf
        if self._expectation.since_s >= lost_from_s:
            self._doubt_s = mono_s
        if self._state.level:
            self._state.level.lose_touch(lost_from_s)

    def take_over(self, reported: bool) -> None:
        """After a reload, carry on from the report that the previous supervisor had."""
        state = self._state
        state.reported, state.confirmed, state.assumed = reported, reported == state.on, False
        self._in_touch, self._no_on_before_s = True, -math.inf
        if not state.confirmed and self._pause.may_begin:
            self._pause.begin(ActuatorReport(state.name, reported), False, self._built_s)
            state.confirmed = state.paused = True
        if state.level:
            state.level.take_over(self._built_s)

    def _restore(self, saved: SavedActuator, now: Moment, source_was_on: bool) -> None:
        """If the clock is behind what was saved, no time is taken to have passed."""
        state = self._state
        state.on, state.untold = saved.on, saved.on is None or saved.untold
        state.assumed, state.known_since_s = bool(saved.on), now.mono_s
        if saved.known_since_s is not None:
            state.known_since_s = min(now.to_mono_s(saved.known_since_s), now.mono_s)
        if saved.changed_s is not None:
            state.changed_s = min(now.to_mono_s(saved.changed_s), now.mono_s)
            # With the clock behind, a running source is the only evidence that its valve had opened.
            if not (source_was_on and state.changed_s == now.mono_s):
                self._begin_opening(state.changed_s)
            state.opening &= self._open_at_s > now.mono_s
        if saved.held_until_s is not None and state.spec.manual_hold_s:
            state.held_until_s = min(now.to_mono_s(saved.held_until_s), now.mono_s + state.spec.manual_hold_s)
        if state.level:
            state.level.restore(saved, now)

    def _switch(self, on: bool, mono_s: float) -> None:
        self._state.on, self._state.changed_s = on, mono_s
        self._begin_opening(mono_s)

    def _begin_opening(self, mono_s: float) -> None:
        if self._state.on and self._state.spec.opens_in_s:
            self._state.opening, self._open_at_s = True, mono_s + self._state.spec.opens_in_s

    def _lose_patience(self, now: Moment) -> bool:
        """Say whether an unconfirmed command is due again, and count it against the actuator if so."""
        state = self._state
        if not now.reached(min(state.sent_s + self._patience.repeat_after_s, self._doubt_s)):
            return False
        if state.sent_s > -math.inf:
            state.repeats += 1
            exhausted = self._patience.is_exhausted(now.mono_s - self._expectation.since_s)
            answer = self._pause.report
            if exhausted and answer and answer.on != state.on and not state.dead and self._pause.may_begin:
                self._pause.begin(answer, False, now.mono_s)
                state.confirmed = state.paused = True
                return False
            state.unresponsive |= exhausted and not state.offline
        return True

    def _end_pause(self, mono_s: float, may_hold: bool) -> None:
        """It was no pause after all, so act on the report that began it."""
        state, pause = self._state, self._pause
        if not state.paused or pause.report is None:
            return
        if may_hold and pause.by_hand and pause.began_s + (state.spec.manual_hold_s or 0) > mono_s:
            self._hold(pause.report, bool(pause.report.on), pause.began_s)
        else:
            state.found_changed_s = mono_s if pause.by_hand else state.found_changed_s
            self._found_wrong(pause.report, bool(pause.report.on), mono_s)

    def _may_repeat_on(self, now: Moment) -> bool:
        state = self._state
        # A lease must outlast the minimum on time, but one from before a restart is left to run out.
        leased = bool(state.spec.lease_s) and self._expectation.since_s > -math.inf
        return (state.wanted or leased) and not state.offline and now.reached(self._no_on_before_s)

    def _hear_setpoint(self, report: ActuatorReport) -> None:
        state = self._state
        if report.setpoint_c is not None and self._echo.hear(report.setpoint_c, state.traits.same_setpoint_k):
            state.setpoint_unechoed = False
        if report.on is False and not state.on:
            self._echo.stop_waiting()  # With its mode off, its setpoint does not matter.

    def _setpoint_is_due_again(self, now: Moment) -> bool:
        state, answer_within_s = self._state, self._patience.answer_within_s
        if not state.traits.echoes_setpoint or state.offline:
            return False
        state.setpoint_unechoed |= self._echo.is_overdue(answer_within_s, now)
        return self._echo.take_retry(answer_within_s, now)

    def _confirm(self, mono_s: float) -> None:
        state = self._state
        if not state.confirmed:
            self._patience.answered(mono_s - self._expectation.since_s)
            if state.reported not in (None, state.on):
                state.changed_s = mono_s
            if not state.reported:
                self._begin_opening(mono_s)
        state.reported, state.confirmed, state.repeats = state.on, True, 0
        state.paused = False
        self._pause.forget()
        self._no_on_before_s = -math.inf
        if self._disobeyed in (None, state.on):
            if state.unresponsive and state.level:
                state.level.lose_touch(-math.inf)  # The later repeats left the level out.
            state.unresponsive, self._disobeyed = False, None

    def _hold(self, report: ActuatorReport, running: bool, mono_s: float) -> None:
        state = self._state
        if running != state.on:
            self._switch(running, mono_s)
        state.reported, state.confirmed, state.spared = running, True, False
        state.paused = False
        state.held_until_s = mono_s + (state.spec.manual_hold_s or 0)
        self._expectation.accept(running, report.setpoint_c)
        self._echo.stop_waiting()
        self._verify(mono_s)

    def _verify(self, mono_s: float) -> None:
        """A change that we did not ask for may be an old report. Where that matters, command it too."""
        state = self._state
        recent = mono_s < self._expectation.since_s + self._patience.late_echo_s
        if (recent or (state.on and state.source)) and not state.spec.is_thermostat:
            state.confirmed, state.sent_s = False, -math.inf

    def _found_wrong(self, report: ActuatorReport, running: bool, mono_s: float) -> None:
        state = self._state
        state.reported, self._quiet_until_s = running, -math.inf
        state.paused = False
        if state.on and not running and not state.spec.is_thermostat:
            # It has stopped, so it must rest before the guard starts it again. Until then nothing is
            # sent, not even OFF: the report may be an old one, from a relay that is in fact running.
            self._drop_out = _DropOut(state.changed_s, max(state.free_at_s, mono_s + state.spec.min_off_s))
            self._quiet_until_s = self._drop_out.doubted_until_s + _REPORTS_ARRIVE_S
            state.on, state.untold, state.changed_s, state.sent_s = False, True, mono_s, mono_s
            self._expectation.accept(False)
            if state.level:
                state.level.lose_touch(-math.inf)  # It may have lost power, and its level with it.
        elif running and self._drop_out and mono_s < self._drop_out.doubted_until_s:
            state.on, state.untold, state.changed_s = True, False, self._drop_out.started_s
            self._drop_out = None
            self._expectation.accept(True)
            self._verify(mono_s)
        else:
            state.confirmed, state.sent_s = False, -math.inf
            self._expectation.reject(report, mono_s)
            self._patience.asked()
