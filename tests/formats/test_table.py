import gzip
import re

import pytest

from ppd.core.errors import InputError
from ppd.formats.open import open_model
from ppd.formats.start_solution import read_start_solution
from tests.formats.models import ALONE, INF, MPS, opened, plain

CSV = "name,cost,flights\nP1,1234.5,F1 Zürich\nP2,7,Zürich F3 F1\n"
ROWS = [(name, 1, 1) for name in ("F1", "Zürich", "F3")]
COLUMNS = [("P1", 1234.5, 0, INF, {0: 1, 1: 1}), ("P2", 7, 0, INF, {0: 1, 1: 1, 2: 1})]


@pytest.mark.usefixtures("batching")
@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.rstrip().replace("\n", "\r"),
        CSV.encode("utf-8-sig"),
        CSV.encode("cp1252"),
        CSV.replace(",7,", ",\uff17,") + "Total,1241.5,\n",
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.replace("F1 Zü", "F1\xa0Zu\u0308"),
        gzip.compress(CSV.encode()),
        'sep=;\nMay, "v2"\n;;\n ID ;Cost (EUR);TRIPS\r\nP1;1.234,50 €;F1,Zürich\r\n;;\r\n\r\nP2;7;Zürich, F3, F1\r\n',
        'flights, base, cost, duty\n"F1|Zürich" , x, "$1,234.50", "P1"\nZürich | F3 | F1,, 7.00, P2\n',
        "route,cost,tasks\nP1,1234.5,F1,Zürich,,\nP2,7,Zürich,,F3,F1\n",
        "pairing_id|cost|leg 1|leg 2|leg 3|note\nP1|1 234,5|F1|Zürich||x\nP2|7|Zürich|F3|F1|y\n",
        ",name,cost,rows\n0,P1,1.2345e3,\"['F1', 'Zürich']\"\n1,P2,7,\"['Zürich', 'F3', 'F1']\"\n",
        'name,cost,rows\nP1,1234.5,"F1\nZürich"\nP2,7,"Zürich\r\nF3\nF1"\n',
    ],
    ids=range(14),
)
def test_a_table_as_people_save_it(tmp_path, content):
    source = opened(tmp_path, "a.csv", content)
    assert (source.header.marks, plain(source)) == ("none", (ROWS, COLUMNS))


@pytest.mark.parametrize("name", ["a.txt", "rail.tsv", "a"])
def test_the_header_tells_a_table_of_any_name(tmp_path, name):
    assert plain(opened(tmp_path, name, CSV.replace(",", "\t"))) == (ROWS, COLUMNS)


@pytest.mark.usefixtures("batching")
@pytest.mark.parametrize("separator", [", ", ";"])
def test_blanks_belong_to_names_where_something_else_separates_them(tmp_path, separator):
    text = f"name;cost;flights\na b;1;AA 1{separator}AA 2\nc;1;AA 2\n"
    assert [row[0] for row in plain(opened(tmp_path, "a.csv", text))[0]] == ["AA 1", "AA 2"]


@pytest.mark.usefixtures("batching")
@pytest.mark.parametrize(
    ("delimiter", "costs", "values"),
    [
        (",", ["1.234", "2"], [1.234, 2]),
        (",", ['"1,234"', "2.5"], [1234, 2.5]),
        (";", ["1.234", "2,5"], [1234, 2.5]),
        (";", ["1,234", "0,125"], [1.234, 0.125]),
        (";", ["(12)", "\u22121'000.5", "1,23,456", ".5", "EUR 3"], [-12, -1000.5, 123456, 0.5, 3]),
        (";", ["-€5", "€ -5", "(€5)", "(5 €)", "5,5€"], [-5, -5, -5, -5, 5.5]),
    ],
)
def test_the_whole_table_settles_the_decimal_mark(tmp_path, delimiter, costs, values):
    lines = [("name", "cost", "rows"), *((f"p{j}", cost, "r") for j, cost in enumerate(costs))]
    columns = plain(opened(tmp_path, "a.csv", "\n".join(map(delimiter.join, lines))))[1]
    assert [column[1] for column in columns] == values


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("name;cost;rows\na;1;r\nb;1.234;r\n", "line 3: cell B3: '1.234' could be 1.234 or 1234"),
        ('name,cost,rows\na,"1,234",r\n', "cell B2: '1,234' could be 1.234 or 1234"),
        ("name;cost;rows\na;1.5;r\nb;2,5;r\n", "cell B3: '2,5' has another decimal mark than '1.5' in B2"),
        ('name,cost,rows\na,1,"r\ns"\nb,n/a,r\n', "line 4: cell B3: 'n/a' is not a number"),
        ("name,cost,rows\na,-,r\n", "cell B2: '-' is not a number"),
        ("name,cost,rows\na,5€30,r\n", "cell B2: '5€30' is not a number"),
        ("name,cost,rows\na,$5,r\nb,5 USD,r\nc,€5,r\n", "cell B4: '€5' is in another currency than '$5' in B2"),
        ("name,cost,rows\na,1,#WERT!\n", "cell C2: a formula has no value"),
        ("<html><table><tr><td>name", "this is XML or HTML"),
        ("name,cost,rows\na,1e30,r\n", "cell B2: '1e30' is too large"),
        ("name,cost,rows\na,,r\n", "cell B2: the line with 'a' has no cost"),
        ("name,cost,rows\n,1,r\n", "cell A2: the line with '1' has no name"),
        ("name,cost,rows\na,1,r\n\na,2,r\n", "cell A4: 'a' is also the name in A2"),
        ("name,cost,rows\na,1,r s r\n", "cell C2: the line lists 'r' twice"),
        ("name,cost,rows\na,1,r s\nb,1,r;s\n", "cell C2: 'r s' may not be one name, where other lines have semicolons"),
        ("name,cost,rows\na,1,r -> s\n", "cell C2: '->' may not be one name"),
        ("name,cost,rows\na,1,#REF!\n", "cell C2: a formula has no value"),
        ("name,rows,cost\na,1,2,3\n", "cell D2: '3' has no heading"),
        ("name,cost,legs,flights\na,1,1,r\n", "cell D1: 'flights' could be the rows, and so could 'legs' in C1"),
        ("title\nname;price;rows\na;1;r\n", "line 2: the header has no cost"),
        ("name,cost,,rows\na,1,r,s\n", "cell C2: 'r' has no heading"),
        ("name,cost,rows\na,1,\n", "no line of the table lists a row"),
        ("a,1,r\n", "found no header"),
        ("name,cost,rows\n", "no lines below it"),
        ('name,cost,rows\na,1,r\nb,1,"r s\nc,1,r\n', "line 3: a quote opens here and is never closed"),
        ("name,cost,rows\na,1,r\0\n", "line 2: a zero byte"),
        ("PK\3\4 cut short", "cannot be read as an .xlsx workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cell(tmp_path, text, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        opened(tmp_path, "a.csv", text)


@pytest.mark.usefixtures("batching")
def test_what_may_be_a_slip_is_noted_and_one_line_is_shown_as_it_was_understood(tmp_path):
    notes = opened(tmp_path, "a.csv", "name,cost,upper,rows\nc,1,1,\na,1.5,1,r;s (2)\nb,1,1,r;s t\n").header.notes
    assert notes == (
        "read as a table with every row = 1",
        "fields that are ignored: 'upper'",
        "a number in brackets after a row is its coefficient",
        "rows are listed with semicolons between names",
        "'s t' in D4 is read as one name",
        "lines that cover nothing: 1, beginning with line 2",
        "'a' is read as cost 1.5 and 2 rows: 'r', 's' times 2",
    )


def with_rows(folder, rows, **settings):
    (folder / "rows.csv").write_text(rows)
    return opened(folder, "a.csv", CSV, rows=folder / "rows.csv", **settings)


def test_rows_take_their_order_and_bounds_from_their_own_table(tmp_path):
    source = with_rows(tmp_path, "Flights\nFlight;Upper;Lower\nF3;2,5;\nF9;inf;2\nspare;1;-inf\nF1;1;1\n", cover=True)
    assert source.header.notes == (
        "in the table of rows, 'F3' is read as at least -inf and at most 2.5",
        "rows that the table of rows lacks are >= 1: Zürich",
        "the model is infeasible, since nothing covers F9",
        "warning: no line lists these rows, so their bounds do nothing: spare",
        "rows are listed with blanks between names",
        "'P1' is read as cost 1234.5 and 2 rows: 'F1', 'Zürich'",
    )
    rows, columns = plain(source)
    assert rows == [("F3", -INF, 2.5), ("F9", 2, INF), ("spare", -INF, 1), ("F1", 1, 1), ("Zürich", 1, INF)]
    assert columns[0][4] == {3: 1, 4: 1}


def test_a_cap_on_a_misspelt_row_is_warned_of(tmp_path):
    notes = with_rows(tmp_path, "row,upper\nZürch,1\n").header.notes
    assert [note for note in notes if re.search("^warning.*: Zürch; is 'Zürch' meant to be 'Zürich'", note)]


def test_a_list_of_rows_only_declares_them(tmp_path):
    assert plain(with_rows(tmp_path, "flight\nF1\nZürich\nF3\nF4\n"))[0] == [*ROWS, ("F4", 1, 1)]


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("row,lower,upper\nF1,1,1\nF1,1,2\n", "cell A3: 'F1' is also the name in A2"),
        ("row,lower,upper\nF1,,\n", "cell A2: 'F1' has no bound"),
        ("row,lower,upper\nF1,inf,\n", "cell B2: 'inf' is an infinity of the wrong sign"),
        ("F1,1,1\n", "found no header"),
        ("flight,demand\nF1,2\n", "cell B1: 'demand' may be a bound"),
        ("flight,min,max crew\nF1,1,2\n", "cell C1: 'max crew' may be a bound"),
    ],
)
def test_a_bad_table_of_rows(tmp_path, rows, complaint):
    with pytest.raises(InputError, match=rf"rows\.csv.*{complaint}"):
        with_rows(tmp_path, rows)


def test_other_formats_have_their_own_row_bounds(tmp_path):
    with pytest.raises(InputError, match="cover is for tables"):
        opened(tmp_path, "a.mps", MPS, cover=True)


@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Москва", "cp1251"), ("Αθήνα", "cp1253"), ("北京", "gbk"), ("カナ", "cp932"), ("서울", "cp949")],
)
def test_a_name_in_another_scripts_code_page_is_refused(tmp_path, name, code_page):
    with pytest.raises(InputError, match=r"cell C2: the file is not UTF-8.*save it as CSV UTF-8"):
        opened(tmp_path, "a.csv", CSV.replace("Zürich", name).encode(code_page))
    titled = f"{name}\n{CSV.replace('ü', 'u')}".encode(code_page)
    assert opened(tmp_path, "a.csv", titled).header.row_names == ["F1", "Zurich", "F3"]


def test_western_names_are_not_taken_for_another_script(tmp_path):
    names = ["Þýðing", "São_João", "Hämeenkyrö", "Œuvre", "Nº5", "m²"]
    content = f"name,cost,rows\nP1,1,{' '.join(names)}\n".encode("cp1252")
    assert opened(tmp_path, "a.csv", content).header.row_names == names


def test_a_total_under_the_rows_is_left_out_unless_a_line_covers_it(tmp_path):
    (tmp_path / "rows.csv").write_text("row,lower,upper\nF1,1,1\nZürich,1,1\nTotal,2,2\n")
    (tmp_path / "a.csv").write_text(CSV)
    source = open_model(tmp_path / "a.csv", ALONE, rows=tmp_path / "rows.csv")
    assert source.header.row_names == ["F1", "Zürich", "F3"]
    assert "in the table of rows, the line 'Total' is left out" in source.header.notes
    assert [row for block in source.blocks for row in block.columns.rows] == [0, 1, 1, 2, 0]
    (tmp_path / "a.csv").write_text(CSV.replace("F3", "Total"))
    assert open_model(tmp_path / "a.csv", ALONE, rows=tmp_path / "rows.csv").header.row_lower.tolist() == [1, 1, 2]


@pytest.mark.parametrize(("line", "kept"), [("Total,3,", {}), ("Total,3,F1", {"Total": 3}), ("Total,4,", {"Total": 4})])
def test_a_total_under_a_start_is_left_out_if_it_is_the_sum(tmp_path, line, kept):
    (tmp_path / "start.csv").write_text(f"name,value,rows\nP1,1,F1\nP2,2,F2\n{line}\n")
    assert read_start_solution(tmp_path / "start.csv") == {"P1": 1, "P2": 2} | kept
