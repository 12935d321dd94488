"""Schedules, rules, limits and plans as people write them."""

from datetime import UTC, date, datetime, time

import pytest
import xlsxwriter

import ppd
from ppd import crew
from tests.crew.enumeration import pairing_of, schedule_of

APART = "Flight No,Date,From,Dep Time,To,Arr Time\n"
PLAIN = "leg,origin,departure,destination,arrival\n"
LATE = datetime(2030, 1, 13, 22, 30, tzinfo=UTC), datetime(2030, 1, 14, 1, 5, tzinfo=UTC)


@pytest.fixture
def file(tmp_path):
    def written(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "F1,A,2030-01-13 22:30,B,2030-01-14 01:05",
        PLAIN + "F1,A,2030-01-13T23:30:00+01:00,B,2030-01-14T01:05Z",
        PLAIN + "F1,A,1/13/2030 10:30 PM,B,1/14/2030 1:05 am",
        APART + "F1,13/01/2030,A,22:30,B,01:05",
        APART + "F1,13.1.30,A,2230,B,105",
        APART + "F1,13JAN30,A,22:30,B,01:05+1",
        APART + 'F1,"Jan 13, 2030",A,22:30,B,25:05',
        "Flt;Day;Dep;STD;Arr;STA\nF1;20300113;A;22:30;B;01:05",
        "FltNum,DptrDate,DptrTime,DptrStn,ArrvDate,ArrvTime,ArrvStn\nF1,2030/1/13,22:30,A,2030/1/14,1:05 +1,B\n"
        "FltNum,DptrDate,DptrTime,DptrStn,ArrvDate,ArrvTime,ArrvStn",
    ],
)
def test_ways_to_write_one_flight(file, text):
    (leg,) = crew.read_schedule(file(text)).legs
    assert (leg.name.split()[0], leg.origin, leg.destination, leg.departure, leg.arrival) == ("F1", "A", "B", *LATE)


def test_a_workbooks_dates_and_times(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "month.xlsx") as book:
        sheet, day, clock = book.add_worksheet(), *(book.add_format({"num_format": f}) for f in ("d mmm", "hh:mm"))
        sheet.write_row(0, 0, APART.strip().split(","))
        for line, (leaves, lands) in enumerate([(time(22, 30), time(1, 5)), (time(0), time(2))], 1):
            sheet.write_row(line, 0, [100 + line, None, "A", None, "B"])
            for column, value, style in ((1, date(2030, 1, 13), day), (3, leaves, clock), (5, lands, clock)):
                sheet.write_datetime(line, column, value, style)
    early, late = crew.read_schedule(tmp_path / "month.xlsx").legs
    assert (late.name, late.departure, late.arrival, early.minutes) == ("101 2030-01-13", *LATE, 120)


def test_a_flight_goes_by_its_date_and_if_need_be_its_origin(file):
    lines = "F1,2030-01-13,A,8:00,B,9:00\nF1,2030-01-13,B,10:00,C,11:00\nF1,2030-01-14,A,8:00,B,9:00"
    names = [leg.name for leg in crew.read_schedule(file(APART + lines)).legs]
    assert names == ["F1 2030-01-13 A", "F1 2030-01-13 B", "F1 2030-01-14"]


def test_local_times_go_by_the_zones_across_the_date_line_and_a_change_of_clocks(file):
    zones = file("airport,zone\nP,Europe/Paris\nQ,Europe/Paris\nT,UTC+9\nH,-10", "zones.csv")
    lines = "F1,2030-03-31,P,01:30,Q,03:30\nF2,2030-04-02,T,00:30,H,12:30"
    assert [leg.minutes for leg in crew.read_schedule(file(APART + lines), zones=zones).legs] == [60, 420]
    for line, complaint in (("P,02:30,Q,04:00", "skip or repeat"), ("P,08:00,R,09:00", "zones has no 'R'")):
        with pytest.raises(ppd.InputError, match=complaint):
            crew.read_schedule(file(f"{APART}F1,2030-03-31,{line}"), zones=zones)


def test_an_ambiguous_date_is_refused_until_its_order_is_given(file):
    path = file(APART + "F1,1/2/2030,A,8:00,B,9:00")
    with pytest.raises(ppd.InputError, match=r"line 2: cell B2: in '1/2/2030', either number could be the month"):
        crew.read_schedule(path)
    assert [crew.read_schedule(path, dates=order).legs[0].departure.month for order in ("dmy", "mdy")] == [2, 1]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("leg,from,to\nA,B,C", "has no departure and no arrival"),
        ("from,departure,to,arrival\nB,8:00,C,9:00", "has no leg: it needs"),
        (PLAIN, "no legs"),
        (PLAIN + "A,B,noon,C,13:00", "cell C2: 'noon' is not a date or a time"),
        (PLAIN + "A,B,12:00,C,13:00", "has no date"),
        (PLAIN + "A,B,2030-01-01,C,2030-01-02", "no time of day"),
        (PLAIN + "A,B,2030-02-30 10:00,C,11:00", "no date or time that exists"),
        (PLAIN + "A,B,2030-01-01 10:00,C,2030-01-01 09:00", "land after it leaves"),
        (PLAIN + "A,B,2030-01-01 10:00,C,09:50", "over 20 hours"),
        (PLAIN + "A,B,2030-01-01 10:00Z,C,2030-01-01 11:00", "has no zone"),
        (PLAIN + "A,B,2030-01-01 10:00,,11:00", "has no destination"),
        (PLAIN + "A,B,2030-01-01 10:00,C,11:00\nA,C,2030-01-01 12:00,B,13:00", "also in A2"),
        (PLAIN + "A,B,2030-01-01 10:00,C,11:00\nD,c,2030-01-01 12:00,B,13:00", "one spelling"),
        (APART + "F1,13/1/2030,A,8:00,B,9:00\nF1,1/14/2030,A,8:00,B,9:00", "another order"),
        (APART + "F1,13/1/2030,A,8,B,9", "'8' is not a date or a time"),
    ],
)
def test_a_bad_schedule_is_explained(file, text, complaint):
    with pytest.raises(ppd.InputError, match=complaint):
        crew.read_schedule(file(text))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("hotel = 1\nmax_duty_flyng = 3", "line 2: 'max_duty_flyng' is no rule; is it meant to be 'max_duty_flying'"),
        ("[pay]\nhotel = 1", "line 1: 'pay' is no rule"),
        ("hotel = 1\nticket = ", "not TOML"),
        ('min_sit = "30"', "min_sit must be a number"),
        ("max_duties = 2.5", "whole number"),
        ("hotel = nan", "hotel must be a number"),
        ("min_sit = 500", "over max_sit"),
        ("duty_cost = 3", "only a Python program"),
        ('night_end = "dawn"', "time of day"),
    ],
)
def test_a_bad_rule_is_named(file, text, complaint):
    with pytest.raises(ppd.InputError, match=complaint):
        crew.read_rules(file(text, "rules.toml"))


def test_rules_keep_their_defaults_and_each_base_must_exist(file):
    rules = crew.read_rules(file('bases = ["BASE1", "BSE2"]\nnight_start = 22:00:00\nnight_end = "6:00"', "rules.toml"))
    assert rules == crew.Rules(bases="BASE1, BSE2", night_start=time(22), night_end=time(6))
    with pytest.raises(ppd.InputError, match="no leg leaves the base 'BSE2'; is it meant to be 'BASE2'"):
        crew.pair(schedule_of("A BASE1 8:00 BASE2 9:00", "B BASE2 10:00 BASE1 11:00"), rules)


def test_limits_must_select_something(file):
    def read(lines, header="what,base,day,upper"):
        return crew.read_limits(file(f"{header}\n{lines}"), schedule_of("A BASE1 8:00 X 9:00"), crew.Rules())

    assert read("Credit Hours,BASE1,,1.5\nduties,,7 Jan 2030,2") == [
        crew.Limit("credit hours", "BASE1", upper=1.5),
        crew.Limit("duties", None, date(2030, 1, 7), upper=2),
    ]
    for line, complaint in {
        "duties,BASE9,,1": "cell B2: 'BASE9' is no base",
        "duties,,2030-01-09,1": "outside the schedule",
        "dutys,,,1": "meant to be 'duties'",
        "duties,,,": "has no bound",
        "duties,,,-1": "no plan can have",
    }.items():
        with pytest.raises(ppd.InputError, match=complaint):
            read(line)
    with pytest.raises(ppd.InputError, match="not by 'fleet'"):
        read("duties,A320,1", "what,fleet,upper")


def test_a_plan_has_its_deadheads_and_locks_and_leaves_open_flights_out(file):
    path = file("pairing,base,leg,deadhead,keep\nP,BASE1,A,,\nP,,B,Yes,x\nopen,,C,,\n,,D,,\nQ,BASE1,E,no,no")
    assert crew.read_plan(path, lock="Keep") == [pairing_of("A B*", locked=True), pairing_of("E", "Q")]
    with pytest.raises(ppd.InputError, match="--lock needs one field headed 'kept'"):
        crew.read_plan(path, lock="kept")
    with pytest.raises(ppd.InputError, match="cell D2: 'maybe' is neither yes nor no"):
        crew.read_plan(file("pairing,base,leg,deadhead\nP,BASE1,A,maybe"))
