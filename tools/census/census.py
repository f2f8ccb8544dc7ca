"""Passes Leapstat's messages through the real Zigbee converters, for every climate and switch definition.

It exits 1 if a device is driven wrongly and Leapstat does not say so. `judge.py` has the method.
"""

import argparse
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import judge
from converters import PACKAGE, VERSION, Converters, Json
from judge import Verdict

_RIGHT = "driven rightly"
_TIMERLESS = "driven rightly, and Leapstat says that a lease has no timer"
_NAMED = "Leapstat says that it cannot be driven"
_UNTESTABLE = "not judged: the converter writes nothing for a plain command"
_NEVER_EXCUSED = {judge.FORCED_OPEN, judge.RELEASED_OFF}
_MODELS_SHOWN = 12


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="judge only these models")
    parser.add_argument("--folder", type=Path, default=Path("build/census"), help="where npm installs")
    parser.add_argument("--all-names", action="store_true", help="do not shorten the lists of models")
    options = parser.parse_args()
    findings: dict[str, dict[str, dict[str, set[str]]]] = {"climate": {}, "switch": {}}
    """By sort and definition, each finding with the model names that it was made under."""
    with closing(Converters(options.folder)) as converters:
        for model in converters.models():
            if options.models and model["model"] not in options.models:
                continue
            for sort, verdict in _verdicts(converters, model):
                of_definition = findings[sort].setdefault(model["definition"], defaultdict(set))
                for finding in _findings(verdict):
                    of_definition[finding].add(model["model"])
    print(f"{PACKAGE} {VERSION}")
    wrong = sum(_report(sort, definitions, options.all_names) for sort, definitions in findings.items())
    return 1 if wrong or not any(findings.values()) else 0


def _verdicts(converters: Converters, model: Json) -> Iterator[tuple[str, Verdict]]:
    """One for each endpoint. A setting that is exposed as a switch, such as a child lock, is no relay."""
    for expose in model["exposes"]:
        features = [feature for feature in expose.get("features", ()) if feature.get("access", 0) & 2]
        if expose["type"] == "climate":
            setpoints = [
                f for f in features if re.fullmatch("(occupied|current)_heating_setpoint", f["name"])
            ]
            if setpoints:
                yield "climate", judge.judge_thermostat(converters, model, setpoints[0])
        elif expose["type"] == "switch":
            for feature in features:
                if re.fullmatch("state(_.+)?", feature["property"]):
                    yield "switch", judge.judge_relay(converters, model, feature)


def _findings(verdict: Verdict) -> set[str]:
    if "actuator_unsupported" in verdict.faults:
        return verdict.wrongs & _NEVER_EXCUSED or {_NAMED}
    if verdict.untestable:
        return {_UNTESTABLE}
    if "lease_without_timer" in verdict.faults:
        return verdict.wrongs - {judge.NO_TIMER} or {_TIMERLESS}
    return verdict.wrongs or {_RIGHT}


def _report(sort: str, definitions: dict[str, dict[str, set[str]]], all_names: bool) -> int:
    """Counts each definition by its worst endpoint, or under every wrong. Returns how many have a wrong."""
    fine = (_NAMED, _UNTESTABLE, _TIMERLESS, _RIGHT)
    rows: dict[str, list[set[str]]] = defaultdict(list)
    wrong = 0
    for findings in definitions.values():
        wrongs = [finding for finding in findings if finding not in fine]
        wrong += bool(wrongs)
        for finding in wrongs or [next(finding for finding in fine if finding in findings)]:
            rows[f"WRONG: {finding}" if wrongs else finding].append(findings[finding])
    print(f"\n{len(definitions)} {sort} definitions, of which {wrong} are driven wrongly")
    for finding, models in sorted(rows.items(), key=lambda row: -len(row[1])):
        print(f"{len(models):6}  {finding}")
        names = sorted(name for some in models for name in some)
        if finding != _RIGHT:
            more = "" if all_names or len(names) <= _MODELS_SHOWN else ", ..."
            print(f"{'':8}{', '.join(names if all_names else names[:_MODELS_SHOWN])}{more}")
    return wrong


if __name__ == "__main__":
    raise SystemExit(main())
