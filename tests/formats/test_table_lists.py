"""Lists of rows are read with certainty, or refused by their cell."""

import random

import pytest

import ppd
from ppd.core.errors import InputError
from ppd.formats.table.writer import table_bytes
from tests.formats.models import opened, plain

pytestmark = pytest.mark.usefixtures("batching")

LEGS = "leg 1,leg 2,leg 3"


def spread(*lists, heading="flights"):
    return f"pairing,cost,{heading}\n" + "".join(f"P{j},{10 + 7 * j},{names}\n" for j, names in enumerate(lists))


def quoted(*lists):
    return spread(*('"' + names.replace('"', '""') + '"' for names in lists))


def lists_of(folder, text, rows=None):
    """Each line's rows as text: bars between them, and a coefficient other than 1 after a star."""
    if rows:
        (folder / "rows.tsv").write_text("row\tupper\n" + "".join(f"{row}\t9\n" for row in rows))
    sides, columns = plain(opened(folder, "a.csv", text, rows=rows and folder / "rows.tsv"))
    assert rows or {i for column in columns for i in column[4]} == set(range(len(sides))), "a row is on no line"
    return ["|".join(sides[i][0] + f"*{v:g}" * (v != 1) for i, v in column[4].items()) for column in columns]


@pytest.mark.parametrize(
    "lists",
    [
        ("{F1,F2}", "{F3}"),
        ("{'F1', 'F2'}", "{'F3'}"),
        ("('F1', 'F2')", "('F3',)"),
        ('c("F1", "F2")', "F3"),
        ("[F1, F2]", "F3"),
        ("['F1' 'F2']", "['F3']"),
        ("[ F1\n F2]", "[F3]"),
        ("array(['F1', 'F2'])", "array(['F3'])"),
        ("F1\uff0cF2", "F3"),
        ("F1\u3001F2", "F3"),
        ("F1_x000D_\nF2", "F3"),
        ("\u202aF1\u2003F2\u202c", "F\xad3"),
    ],
    ids=ascii,
)
def test_lists_as_programs_and_keyboards_write_them(tmp_path, lists):
    assert lists_of(tmp_path, quoted(*lists)) == ["F1|F2", "F3"]


@pytest.mark.parametrize("filler", ["NA", "NULL", "nan", "None", "<NA>", "\\N", "n/a", "0", "0.0", "-1", "-", "FALSE"])
def test_a_filler_is_an_empty_cell(tmp_path, filler):
    text = spread(f"F1,F2,{filler}", f"F3,F4,{filler}", "F2,F3,F4", heading=LEGS)
    assert lists_of(tmp_path, text) == ["F1|F2", "F3|F4", "F2|F3|F4"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (spread("F1,NA,NA", "NA,F2,F3", heading=LEGS), ["F1", "F2|F3"]),
        (spread("JFK,LAX,NA", "SFO,NA,NA", heading=LEGS), ["JFK|LAX", "SFO"]),
        (spread("1,2,0", "3,0,0", heading=LEGS), ["1|2", "3"]),
        (spread("0,1,-1", "2,-1,-1", heading=LEGS), ["0|1", "2"]),
        (quoted("{'F1', 'F2'}", "set()"), ["F1|F2", ""]),
        (spread("101,102.0,", "102,103.0,", "103,,", heading=LEGS), ["101|102", "102|103", "103"]),
        (quoted("(1, 2)", "(3,)"), ["1|2", "3"]),
        (quoted("['AA 1' 'UA 2']", "['AA 1']"), ["AA 1|UA 2", "AA 1"]),
        (quoted("['x[1]', 'x[2]']"), ["x[1]|x[2]"]),
        (quoted("1; 2; Crew 1", "3; 4"), ["1|2|Crew 1", "3|4"]),
        (quoted("1 2", "3") + "Mean Street,5,2 3\n", ["1|2", "3", "2|3"]),
        (quoted("1", "2", "3") + "all,51,1 2 3\n", ["1", "2", "3", "1|2|3"]),
        (quoted("F1; JFK (12.5)", "F1"), ["F1|JFK*12.5", "F1"]),
        (quoted("crew (2)", "F1 crew (-1e3) F2"), ["crew*2", "F1|crew*-1000|F2"]),
        (spread("F1,JFK (2)", "F1 (0),JFK"), ["F1|JFK*2", "JFK"]),
        (quoted("F1 F2", "F3") + "Total,27,2\n", ["F1|F2", "F3"]),
        (spread("1,2", "3,4", heading=LEGS) + "Total,27,5,6\n", ["1|2", "3|4"]),
        (quoted("1 2", "3") + "Summe,27,2\n", ["1|2", "3"]),
        (quoted("F1 F2") + "JFK Total,10,1\nx,1,F1\nLAX Total,1,1\nGrand Total,11,2\n", ["F1|F2", "F1"]),
        (spread("F1,F2,", "F3,,", heading=LEGS) + "Total,27,2,1,0\n", ["F1|F2", "F3"]),
    ],
    ids=lambda value: "" if isinstance(value, str) else " ".join(value),
)
def test_fillers_decimals_coefficients_and_totals(tmp_path, text, expected):
    assert lists_of(tmp_path, text) == expected


@pytest.mark.parametrize(
    "lists",
    [
        ("0|1", "1|2", "0"),
        ("0", "1", "2"),
        ("0|A|B", "B|0"),
        ("NA|EU", "EU", "NA"),
        ("JFK-LAX|LAX-SFO", "SFO-JFK", "ORD-JFK", "ORD-LAX"),
        ("JFK-LAX|crew1", "crew1|LAX-SFO", "JFK-LAX|crew2"),
        ("1-2|2-3", "3-4"),
        ("AA1-2030-03-04", "AA2-2030-03-04"),
        ("XY11-Mon", "XY11-Tue"),
        ("08:00-12:00|Ann", "Ann|12:00-16:00"),
        ("Jean-Paul", "Anna|Bob"),
        ("x[1]|x[2]", "x[1]"),
        ("c(1)|c(2)", "c(1)"),
        ("A|1", "A|2", "1|B", "2|B"),
        ("1|F1|F2", "F2|2"),
        ("A+|A-", "A|B+"),
        ("1.0|2.0", "1.5"),
        ("1.1|1.10", "2.1"),
        ("F1|F2|crew", "crew|F3", "F4"),
        ("101A|102B", "103"),
        ("F1'|F1", "O'Hare"),
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("separator", [" ", "; ", ","])
def test_names_that_only_look_doubtful_are_rows(tmp_path, lists, separator):
    text = (spread if separator == "," else quoted)(*(names.replace("|", separator) for names in lists))
    assert lists_of(tmp_path, text) == list(lists)


JOINTS = ["-", ":", "/", "+", "_", ".", "&", "->", "→", "·", "#", "\\n"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        *((quoted(f"F1{joint}F2", f"F3{joint}F4"), "C2: .* may not be one name") for joint in JOINTS),
        (quoted("101-102", "103-104"), "C2: .* may not be one name"),
        (quoted("anna-bob", "bob-carl"), "C2: .* may not be one name"),
        (quoted("F1-F2 F3", "F1"), "C2: 'F1-F2' may not be one name"),
        (quoted("F1-F2;F3-F4-F5"), "C2: 'F1-F2' may not be one name"),
        (quoted("F1 F2", "F3-F4"), "C3: 'F3-F4' may not be one name"),
        (quoted("c(1, 5)", "6:8"), "C3: '6:8' may not be one name"),
        (spread("F1 F2,check this", "F3 F4", "F2 F3"), "C3: 'F3 F4' may not be one name"),
        (quoted("F3 F4, check", "F1 F2", "F2 F3"), "C3: 'F1 F2' may not be one name"),
        (spread("F1,F2,check this", "F3,F4", "F2,F3"), "E2: 'check this' .* may be a remark"),
        (quoted("F1 F2", "F3 F4 (late)"), r"C3: '\(late\)' .* may be a remark"),
        (quoted("F1 and F2"), "C2: 'and' may join two names"),
        (quoted("AA 101 UA 7", "DL 5"), "C2: '101' may be the end of 'AA 101'"),
        (spread("{F1,F2}"), "C2: '{F1' has a bracket"),
        (quoted("[[1, 2], [3]]"), r"C2: '\[1' has a bracket"),
        (quoted("'F1,F2'", "'F2,F3'"), "C2: .* a quote that is not matched"),
        (quoted("[1 2 ... 9]"), "C2: '...' is cut off"),
        (quoted("F1 F2 NA", "F3 F4 F1"), "C2: 'NA' may stand for nothing"),
        (spread("101,102,0", "103,104,0", "101,102,103", heading=LEGS), "E2: '0' may stand for nothing"),
        (spread("F1,F2,x", "F3,F4,x", "F2,F3,F4", heading=LEGS), "E2: 'x' .* may stand for nothing"),
        *((quoted("AA1;007", twin), "C3: .* another spelling") for twin in ("aa1", "AA 1", "AA-01", "7", "AA1*")),
        *((quoted("AA1;007", twin), "C3: .* another spelling") for twin in ('="007"', "'AA1", "#7", "“AA1”", "AA1!")),
        (quoted("F1; F2 (late)", "F2"), "C2: .* another spelling of 'F2'"),
        (quoted("2*F1 F2", "F1"), "C2: .* another spelling of 'F1'"),
        (quoted("1.0 1.5", "1"), "C3: '1' is also written with another count of decimals"),
        (quoted("102 102.0"), "C2: the line lists '102.0' twice"),
        (quoted("{'F1': 2, 'F2': 1}"), "C2: .* may have a coefficient"),
        (quoted("F1; JFK (12,5)"), "C2: .* may have a coefficient"),
        (quoted("Room (1); Hall (2)"), r"C2: 'Room' is followed by \(1\)"),
        (quoted("F1 (1e30)"), "C2: the coefficient of 'F1' is too large"),
        (spread("2,F1 F2", "1,F3", heading="legs,sequence"), "C2: '2' may be a count.* if 'sequence' lists the rows"),
        (spread("2,F1,F2", "1,F3,", heading="legs,leg 1,leg 2"), "C2: '2' counts the rows after it"),
        ("name;cost;legs\na;1;2;F1 F2\nb;1;1;F3\n", "C2: '2' may be a count"),
        ("name,cost,rows\na,12,5,F1\nb,7,F2\n", "C2: '5' may be the rest of the cost"),
        (quoted("101,102", "101102"), "C3: '101102' .* may have been the list 101,102"),
        (quoted("101102", "102103"), "C2: '101102' .* may have been the list 101,102"),
        (quoted("1.01102E+17"), "C2: .* a spreadsheet has rounded"),
        (quoted("F1 MAR1", "01-Mar"), "C3: '01-Mar' .* may be a date"),
        (quoted("F1 F2", "F3") + "All,27,2\n", "C4: '2' .* may be a count or a total"),
        (quoted("1 2", "3", "2 3") + "All,51,3\n", "C5: the line sums the costs above it"),
        (quoted("1 2", "3", "2 3") + "Total,5,2\n", "C5: '2' may be a row, on a line that may be a total"),
        (quoted("1 2", "3") + "Total Wine,5,17 18\n", "C4: '17 18' may be a row, on a line that may be a total"),
        (quoted("F1 F2", "F3") + "Total,27,-\n", "A4: 'Total' may head a summary"),
        (quoted("F1 F2", "F3") + "Average,13.5,1.5\n", "A4: 'Average' may head a summary"),
        (quoted("F1; F2", "F3", "F1") + "All,51,3 in all\n", "C5: the line sums the costs above it"),
        (quoted("1 2", "3 4", "2 3 4") + "All,51,7\n", "C5: the line sums the costs above it"),
        (spread("2 legs,F1 F2", "3 legs,F3 F1 F2", heading="legs,sequence"), "C2: 'legs' may belong to a count"),
        (spread("2", "1", heading="legs (count)"), "C2: '2' may be a count"),
        (quoted("[F1][F2]", "[F3]"), "C2: .* several pairs of brackets"),
        (quoted("AA-1 AA-2", "AA-1-AA-2"), "C3: 'AA-1-AA-2' may not be one name"),
        (quoted("L_0_1 L_0_2", "L_0_2_L_0_1"), "C3: 'L_0_2_L_0_1' may not be one name"),
        (quoted("F1; F2; F3", "F4; F3 check this"), "C3: 'F3 check this' may be 'F3' with a remark"),
        (spread("F1,F2,12.5", "F3,F4", "F2,F3"), "E2: '12.5' .* may be a remark"),
        (spread("JFK,LAX,new", "SFO,ORD", "LAX,SFO"), "E2: 'new' .* may be a remark"),
        ("name;cost;leg 1;leg 2\na;1;101;102,0\nb;1;102;\n", "C3: '102' may be another spelling"),
        ("flights,cost,name\nF1 F2,1,a\nF3,2,b\nTotal,3,2\n", "A4: 'Total' .* may be a total"),
    ],
    ids=lambda value: "" if "\n" in value else ascii(value),
)
def test_a_doubt_is_refused_with_its_cell(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"cell {complaint}"):
        lists_of(tmp_path, text)


@pytest.mark.parametrize(
    "lists",
    [("F1-F2", "F3-F4"), ("F1|NA", "F2|NA"), ("a|A",), ("Room (1)|Room (2)",), ("(1,2)", "(1,3)"), ("1|1.0|1.5",)],
    ids=" ".join,
)
def test_a_declared_name_is_beyond_doubt(tmp_path, lists):
    rows = dict.fromkeys("|".join(lists).split("|"))
    found = lists_of(tmp_path, quoted(*(f"{names};".replace("|", ";") for names in lists)), rows)
    assert [set(names.split("|")) for names in found] == [set(names.split("|")) for names in lists]


def test_a_declared_row_takes_a_coefficient_and_a_decimal_point(tmp_path):
    assert lists_of(tmp_path, quoted("JFK (1); 102.0 (2)"), ["JFK", "102"]) == ["JFK|102*2"]


def test_a_plan_with_coefficients_reads_back_as_its_model(tmp_path):
    matrix, names = [[1, 0, 0], [12.5, 1e-7, 0], [0, -2, 3]], ["F 1", "JFK", "007"]
    result = ppd.solve(ppd.Model([1, 1, 1], matrix, row_upper=99, lower=1, row_names=names))
    assert lists_of(tmp_path, table_bytes(result, "csv")) == ["F 1|JFK*12.5", "JFK*1e-07|007*-2", "007*3"]


FAMILIES = [
    lambda rng, i: str(i),
    lambda rng, i: str(100 + 7 * i),
    lambda rng, i: f"{rng.choice(['AA', 'UA', 'U2', '9W'])}{i + 1}",
    lambda rng, i: f"LEG_{i // 9:02}_{i % 9}",
    lambda rng, i: f"XY{i // 7}-{['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'][i % 7]}",
    lambda rng, i: f"AA{i}/2030-03-{i % 28 + 1:02}",
    lambda rng, i: f"{'ABCDEFGH'[i % 8] * 3}-{'DEFGHIJK'[i // 8] * 3}",
    lambda rng, i: f"{i // 8}-{i % 8}",
    lambda rng, i: f"{rng.getrandbits(32):08x}",
]


@pytest.mark.parametrize("seed", range(3 * len(FAMILIES)))
def test_an_ordinary_table_is_never_refused(tmp_path, seed):
    rng = random.Random(seed)
    names = [FAMILIES[seed % len(FAMILIES)](rng, i) for i in range(rng.randint(5, 40))]
    lists = [[name] for name in names] + [rng.sample(names, rng.randint(2, 5)) for _ in range(rng.randint(3, 30))]
    rng.shuffle(lists)
    separator = [" ", "; ", ","][seed // len(FAMILIES)]
    found = lists_of(tmp_path, (spread if separator == "," else quoted)(*map(separator.join, lists)))
    assert [set(line.split("|")) for line in found] == list(map(set, lists))
