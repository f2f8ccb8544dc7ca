import ast
from pathlib import Path

import controller.control
from controller.control._ties import tie_together
from tests.control import sites


def test_only_the_state_machine_assigns_to_an_actuators_state():
    fields = set(vars(tie_together(sites.den().actuators, "C")["heater"])) - {"source", "rivals"}
    writers = {
        path.name
        for path in Path(controller.control.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and node.attr in fields
        if ast.unparse(node.value) not in ("self", "self._outbox")
    }
    assert writers == {"_machine.py"}
