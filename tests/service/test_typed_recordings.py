import io
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.devices.message import Message
from controller.errors import InputError
from controller.service.playback._lines import text_lines
from controller.service.playback._recording import parse_line

ZONE = ZoneInfo("Europe/Berlin")
AT_S = datetime(2027, 1, 14, 19, tzinfo=ZONE).timestamp()
# U+010A holds the byte of a line feed in UTF-16.
FIELDS = {"at": "2027-01-14T19:00:00+01:00", "topic": "Küche/\u010a // t", "payload": "19.5"}
LINE = json.dumps(FIELDS, ensure_ascii=False)
MEANT = (AT_S, Message(FIELDS["topic"], "19.5", False))


def read(data):
    return [parse_line(line, ZONE) for line in text_lines(io.BytesIO(data)) if line]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "form",
    [
        "{0}\r\n{0}",
        "{0}\r{0}\r",
        "```json\n{0},\n// Mine\n{0} # too\n```\n",
        "[{0}, {0}]",
        "[\n{0},\n{0}\n]\n",
    ],
)
def test_a_recording_is_read_however_it_was_saved(form, encoding):
    assert read(form.format(LINE).encode(encoding)) == [MEANT, MEANT]


@pytest.mark.parametrize(
    "at",
    [
        "2027/01/14 19:00",
        "14.1.2027, 19:00:00",
        "14/01/2027 18:00 UTC",
        "1/14/2027 7:00 PM",
        "14 Jan 2027 13:00 -05:00",
        "January 14, 2027 19:00",
        AT_S,
        int(AT_S * 1000),
    ],
)
def test_a_time_with_one_meaning_is_read(at):
    assert read(json.dumps(FIELDS | {"at": at}).encode()) == [MEANT]


def test_a_date_whose_day_and_month_could_be_swapped_is_refused():
    with pytest.raises(InputError, match="day or its month first; write it as 2027-MM-DD"):
        read(b'{"at": "01/02/2027 07:00"}')


@pytest.mark.parametrize(
    ("payload", "text"), [(19.5, "19.5"), ({"State": "ON"}, '{"State":"ON"}'), ("1,5", "1,5")]
)
def test_a_payload_without_quotes_stands_for_its_json(payload, text):
    line = json.dumps({"At": FIELDS["at"], "TOPIC": "a", "payload": payload, "retain": "yes"})
    assert read(line.encode()) == [(AT_S, Message("a", text, True))]
