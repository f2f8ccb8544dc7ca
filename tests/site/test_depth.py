import pytest

from controller.errors import InputError
from controller.site import parse_toml


@pytest.mark.parametrize(
    "nested",
    [
        lambda depth: ".".join("a" * depth) + " = 1",
        lambda depth: "[" + " . ".join(['"a.b"'] * depth) + "]",
        lambda depth: "a = { " + ".".join(["'#'"] * depth) + " = 1 }",
        lambda depth: "a = " + "[" * depth + "]" * depth,
        lambda depth: "a = " + "{ a = " * depth + "1" + " }" * depth,
    ],
)
def test_sixteen_levels_are_read_and_more_are_refused_with_their_line(nested):
    above = 'text = """one \\"""\ntwo""""  # it\'s [\n'
    assert len(parse_toml(above + nested(16), "site.toml")) == 2
    for depth in (17, 100_000):
        with pytest.raises(InputError, match=r"site\.toml: line 3 is nested too deeply.* 16 parts"):
            parse_toml(above + nested(depth), "site.toml")


@pytest.mark.parametrize(
    "form", ['a = "\\"{}"', "a = '{}'", 'a = """\n"{}"""', "a = '''\n'{}'''", "a = 1 # {}"]
)
def test_dots_and_brackets_in_text_and_comments_do_not_count(form):
    assert "a" in parse_toml(form.format("a." * 50 + "[{" * 50), "site.toml")


def test_a_long_list_of_decimals_is_no_long_key():
    assert len(parse_toml("a = [" + "[1.5, 2.5], " * 50 + "]", "site.toml")["a"]) == 50
