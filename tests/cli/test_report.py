import csv
import io
from datetime import date, datetime

import pytest
from click.testing import CliRunner

from controller.cli import _options
from controller.cli.main import cli
from controller.control._ledger.figures import Day, Figures
from controller.service.state._periods import parse_period
from controller.service.state._report import make_report
from controller.service.state.store import Store
from controller.site import parse_site
from tests.support.sites import ATTIC, DEN

TODAY = date(2027, 2, 14)


def figures(cost=3.0, thermostat_cost=4.0, **more):
    return Figures(cost, 10, 2, 24, outside_h=1.2, temp_ch=24 * 20.5, thermostat_cost=thermostat_cost, **more)


@pytest.fixture
def show(tmp_path):
    """Saves these days and runs the command, while the state directory is in use as under a daemon."""

    def run(days, *arguments, top='currency = "EUR"'):
        (tmp_path / "site.toml").write_text(top + DEN + ATTIC)
        with Store(tmp_path) as store:
            store.days.add({Day(*day): sheet for day, sheet in days.items()})
            store.save({"a": 1}, complete=True)
            where = ["--config", str(tmp_path / "site.toml"), "--state-dir", str(tmp_path)]
            return CliRunner().invoke(cli, ["report", *arguments, *where])

    return run


def rows(result):
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


@pytest.mark.parametrize(
    ("text", "key", "title", "earlier"),
    [
        ("today", "2027-02-14", "14 February 2027", "2027-02-13"),
        ("Yesterday", "2027-02-13", "13 February 2027", "2027-02-12"),
        ("this month", "2027-02", "February 2027", "2027-01"),
        ("last-month", "2027-01", "January 2027", "2026-12"),
        ("December", "2026-12", "December 2026", "2026-11"),
        ("season", "2026-10..2027-03", "October 2026 to March 2027", "2026-04..2026-09"),
        ("last season", "2026-04..2026-09", "April 2026 to September 2026", "2025-10..2026-03"),
        ("2024", "2024", "2024", "2023"),
        ("2024/2/29", "2024-02-29", "29 February 2024", "2024-02-28"),
        ("2027-01-30 to 2027-01", "2027-01-30..2027-01-31", "30 January 2027 to 31 January 2027", None),
    ],
)
def test_periods(text, key, title, earlier):
    period = parse_period(text, TODAY)
    assert (period.key, period.title) == (key, title)
    assert earlier in (period.earlier, None)
    assert parse_period(key, TODAY) == period
    assert parse_period(period.later, TODAY).earlier == key


@pytest.mark.parametrize("text", ["2027-02-30", "2027-13", "0001", "soon", "2027..", "2027..2026", "1/2/27"])
def test_a_period_that_means_nothing_is_refused(show, text):
    result = show({}, text)
    assert result.exit_code == 2 and text in result.stderr


def test_today_is_the_sites_and_not_the_machines():
    site = parse_site(DEN.replace("UTC", "Pacific/Auckland"))
    wall_s = datetime.fromisoformat("2027-01-31T12:00+00:00").timestamp()
    assert make_report(site, Store(None).days, "today", wall_s).period.key == "2027-02-01"


def test_a_month_adds_up_its_days_and_says_what_is_withheld(show):
    days = {
        ("2026-12-31", "EUR"): {"den": figures(100)},
        ("2027-01-01", "EUR"): {"attic": figures(inaccurate_h=9), "den": figures(2, 50, learning_h=24)},
        ("2027-01-31", "EUR"): {"den": figures(inaccurate_h=2)},
    }
    result = show(days, "2027-01")
    headline = (
        "cost 8.00 EUR. A plain thermostat would have cost an estimated 9.00 EUR, so Leapstat saved 1.00"
    )
    assert headline in rows(result)[0]
    assert rows(result)[4:7] == [
        "den 5.00 EUR 6.00 EUR 17% 20.0 4 95% 20.5 °C",
        "attic 3.00 EUR withheld 10.0 2 95% 20.5 °C",
        "Total 8.00 EUR 9.00 EUR 11% 30.0 6 95% 20.5 °C",
    ]
    assert "attic (1 day): the model's predictions were poor" in result.stdout
    assert "den (1 day): the model was still being learned" in result.stdout
    assert "switches on 0.15 °C inside the band" in result.stdout
    assert rows(show({}, "2027-01", "--by-date"))[4].startswith("2027-01-01 5.00 EUR withheld")
    assert rows(show({}, "2026-10..2027-03", "--by-date"))[5].startswith("2027-01 8.00 EUR")


def test_the_first_minutes_of_a_day_have_no_estimate(show):
    result = show({("2027-01-01", "EUR"): {"den": Figures(1, recorded_h=0.5, thermostat_cost=9)}}, "2027")
    assert "withheld" in result.stdout and "less than an hour" in result.stdout


def test_a_loss_is_called_a_loss(show):
    assert "cost an extra 1.00 EUR (25%)" in show({("2027-01-01", "EUR"): {"den": figures(5)}}, "2027").stdout


def test_currencies_are_never_added_and_naming_one_changes_nothing(show):
    days = {(f"2027-01-0{n}", code): {"den": figures()} for n, code in enumerate(["", "BGN", "EUR", ""], 1)}
    result = show(days, "2027-01")
    assert rows(result)[0] == "January 2027 cost 6.00 BGN and 6.00 EUR."
    assert "The currency changed" in result.stdout


def test_a_room_that_is_gone_keeps_its_past_and_its_name_stays_text(show):
    result = show({("2027-01-01", "EUR"): {"[bold]old\x1b[2J": figures()}}, "2027-01")
    assert "No longer in the site file: [bold]old\\x1b[2J." in result.stdout and "\x1b" not in result.stdout


def test_csv_has_numbers_as_numbers_and_no_formula(show):
    names = ["=1+1", "-2", "@SUM(A1)", 'a;"=b', 'Küche, "west"']
    sheet = dict.fromkeys(names, figures(-1, -2)) | {"den": figures(learning_h=24)}
    table = list(csv.DictReader(io.StringIO(show({("2027-01-01", "EUR"): sheet}, "2027", "--csv").stdout)))
    assert [row["room"] for row in table] == ["'=1+1", "'-2", "'@SUM(A1)", "a;'\"=b", names[-1], "den"]
    assert (table[0]["cost"], table[0]["estimated_saving"]) == ("-1.0000", "-1.0000")
    assert (table[-1]["cost"], table[-1]["estimated_saving"]) == ("3.0000", "")


def test_an_empty_period_and_a_wrong_folder_say_so(show, tmp_path):
    assert "Nothing is recorded for 2020." in show({}, "2020").stdout
    where = ["--config", str(tmp_path / "site.toml"), "--state-dir", str(tmp_path / "nowhere")]
    result = CliRunner().invoke(cli, ["report", *where])
    assert result.exit_code == 2 and "no saved state" in result.stderr


def test_the_services_site_file_goes_with_the_services_state(show, tmp_path, monkeypatch):
    show({("2027-01-01", "EUR"): {"den": figures()}}, "2027")
    monkeypatch.setattr(_options, "_SERVICE_CONFIG", tmp_path / "site.toml")
    monkeypatch.setattr(_options, "_SERVICE_STATE", tmp_path)
    result = CliRunner().invoke(cli, ["report", "2027", "--config", str(tmp_path / "site.toml")])
    assert "2027 cost 3.00 EUR" in result.stdout


def whole_home():
    water = Figures(2.0, 6, 1, 24, outside_h=12, outside_kh=50, temp_ch=24 * 50, tank_h=24, surplus_kwh=3)
    return {("2027-01-14", "EUR"): {"den": figures(surplus_kwh=1), "attic": water}}


def test_a_tank_counts_in_the_money_but_not_in_the_sites_comfort_or_saving(show):
    result = show(whole_home(), "2027-01")
    assert "attic 2.00 EUR withheld 6.0 3.0 1 50% 50.0 °C" in rows(result)
    assert "Total 5.00 EUR 6.00 EUR 17% 16.0 4.0 3 95% 20.5 °C" in rows(result)
    text = " ".join(rows(result))
    assert "no estimate for attic (1 day): what a tank's own thermostat" in text
    assert "Solar surplus supplied 4.0 kWh, or 25% of the energy." in text


def test_csv_gains_the_surplus_and_the_kind_as_its_last_columns(show):
    heading, *lines = csv.reader(io.StringIO(show(whole_home(), "2027-01", "--csv").stdout))
    assert heading[-3:] == ["mean_temperature_c", "surplus_kwh", "kind"]
    assert [line[-2:] for line in lines] == [["1.000", "room"], ["3.000", "tank"]]
