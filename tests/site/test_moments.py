from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.errors import InputError
from controller.site._moments import name_moment, parse_moment_s

BERLIN = ZoneInfo("Europe/Berlin")
THURSDAY_S = datetime(2027, 3, 25, 10, tzinfo=BERLIN).timestamp()
"""The clocks go forward on the Sunday after."""


@pytest.mark.parametrize(
    ("text", "meant", "named"),
    [
        ("18:00", "2027-03-25T18:00+01:00", "18:00"),
        ("9am", "2027-03-26T09:00+01:00", "Fri 09:00"),
        ("tomorrow at 6.30 pm", "2027-03-26T18:30+01:00", "Fri 18:30"),
        ("Sunday 18:00", "2027-03-28T18:00+02:00", "Sun 18:00"),
        ("sun", "2027-03-28T00:00+01:00", "Sun 00:00"),
        ("Thursday noon", "2027-03-25T12:00+01:00", "12:00"),
        ("Thursday", "2027-04-01T00:00+02:00", "Thu 1 Apr 00:00"),
        ("April 7th, 5pm", "2027-04-07T17:00+02:00", "Wed 7 Apr 17:00"),
        ("3 Jan", "2028-01-03T00:00+01:00", "Mon 3 Jan 2028 00:00"),
        ("2027-04-07 6pm", "2027-04-07T18:00+02:00", "Wed 7 Apr 18:00"),
        ("2027-04-07T16:00:00Z", "2027-04-07T18:00+02:00", "Wed 7 Apr 18:00"),
    ],
)
def test_a_moment_is_the_next_that_fits_and_is_named_with_its_day(text, meant, named):
    moment_s = parse_moment_s(text, BERLIN, THURSDAY_S)
    assert moment_s == datetime.fromisoformat(meant).timestamp()
    assert name_moment(BERLIN, moment_s, THURSDAY_S) == named


@pytest.mark.parametrize("text", ["", "soon", "18", "25:00", "13pm", "3/4/2027", "31 Feb", "x" * 999])
def test_what_is_no_moment_or_could_be_two_is_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        parse_moment_s(text, BERLIN, THURSDAY_S)
