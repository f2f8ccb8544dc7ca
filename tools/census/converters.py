"""The real Zigbee converters, in a Node.js process that `bridge.cjs` runs."""

import json
import shutil
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE, VERSION = "zigbee-herdsman-converters", "26.139.0"

Json = dict[str, Any]


class Outcome(NamedTuple):
    registers: Json
    """The last value of everything that has been written to the device since it was reset."""
    state: Json
    """What the bridge would publish for it."""
    errors: list[str]


class Converters:
    def __init__(self, folder: Path) -> None:
        _install(folder)
        command = ["node", str(Path(__file__).with_name("bridge.cjs")), str(folder.resolve())]
        self._node = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8"
        )

    def close(self) -> None:
        self._node.communicate()

    def models(self) -> list[Json]:
        """Each model that exposes a climate or a switch, with its `index`, `definition` and `exposes`."""
        return list(self._ask(do="models"))

    def reset(self, model: Json) -> None:
        """From now on, messages go to a new device of this model."""
        self._ask(do="reset", index=model["index"])

    def set(self, message: Json) -> Outcome:
        return Outcome(**self._ask(do="set", message=message))

    def _ask(self, **request: Any) -> Any:
        assert self._node.stdin
        assert self._node.stdout
        print(json.dumps(request), file=self._node.stdin, flush=True)
        if not (answer := self._node.stdout.readline()):
            raise SystemExit(f"The converters stopped at {request}.")
        return json.loads(answer)


def _install(folder: Path) -> None:
    manifest = folder / "node_modules" / PACKAGE / "package.json"
    if manifest.exists() and json.loads(manifest.read_text(encoding="utf-8"))["version"] == VERSION:
        return
    if not shutil.which("npm"):
        raise SystemExit("The census needs Node.js 20 or later, with npm.")
    folder.mkdir(parents=True, exist_ok=True)
    options = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]
    subprocess.run(["npm", "install", "--prefix", str(folder), *options, f"{PACKAGE}@{VERSION}"], check=True)
