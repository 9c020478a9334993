"""Edge lists, tables and class tables, as spreadsheets and libraries save them."""

import numpy as np
import pytest

import seglab
from seglab.io.annotations.class_table import read_class_table
from tests.io.test_text import load

EDGE_LISTS = {
    "gephi": "Id,Weight,Target,Source,Type\n7,9,1,0,Undirected\n8,0.5,2,1,Undirected\n9,4,3,2,Undirected\n",
    "networkx": "0 1 {'weight': 9}\n1 2 {'colour': 'red', 'weight': 0.5}\n2 3 {'weight': np.float64(4.0)}\n",
    "pandas": ",source,target,weight\n0,a,b,9\n1,b,c,0.5\n2,c,d,4\n",
    "r": '"from" "to" "weight"\n"1" 1 2 9\n"2" 2 3 0.5\n"3" 3 4 4\n',
    "decimal comma": "0 1 9,0\n1 2 0,5\n2 3 4,0\n",
    "excel": "\ufeffMy network;;\r\nvon;nach;Gewicht\r\na;b;9\r\nb;c;0,5\r\nc;d;4\r\n;;\r\n",
    "units": "source,target,weight\n,,kg\na,b,9\nb,c,0.5\nc,d,4\n",
    "pandas, unnamed": ",0,1,2\n0,1,2,9\n1,2,3,0.5\n2,3,4,4\n",
    "hashtags": "from_user,to_user,weight\n#ai,b,9\nb,#ml,0.5\n#ml,d,4\n",
    "long ids": "".join(f"{2**62 + n} {2**62 + n + 1} {weight}\n" for n, weight in enumerate((9, 0.5, 4))),
    "tuples": "(0, 0) (0, 1) {'capacity': 9}\n(0, 1) (1, 1) {'capacity': 0.5}\n(1, 1) (1, 2) {'capacity': 4}\n",
    "snap": "# Directed graph\n# FromNodeId\tToNodeId\tWeight\n0\t1\t9\n1\t2\t0.5\n2\t3\t4\n",
}


@pytest.mark.parametrize("tool", EDGE_LISTS)
def test_an_edge_list_goes_by_its_column_names(tmp_path, tool):
    weights = load(tmp_path, EDGE_LISTS[tool], "path.edges").weights.toarray()
    assert np.array_equal(weights, np.diag([9, 0.5, 4], 1) + np.diag([9, 0.5, 4], -1))


@pytest.mark.parametrize("weight", ["", "#REF!", "about 9"])
def test_a_first_edge_with_a_bad_weight_is_not_dropped(tmp_path, weight):
    with pytest.raises(seglab.InputError, match=r"edge 1 lacks|line 2"):
        load(tmp_path, f"source,target,weight\na,b,{weight}\nb,c,0.5\nc,d,4\nd,e,1\n", "path.edges")


def test_a_row_of_units_is_not_the_header(tmp_path):
    table = load(tmp_path, "length,weight,label\nmm,g,-\n1.5,20,1\n2.5,31,2\n3.5,39,1\n")
    assert list(table.columns) == ["length", "weight"] and table.features[0].tolist() == [1.5, 20]


def test_a_table_goes_out_with_every_row_and_identifier_as_it_came(tmp_path):
    rows = [
        "name,id,zip,count,width",
        "#1 pencil,1234567890123456789,01986,3,1.5",
        '"two\nlines",1234567890123456790,20095,4,2.5',
        "%fat,1234567890123456791,80331,5,3.5",
        "oak,1234567890123456792,80331,6,4.5",
    ]
    table = load(tmp_path, "\n".join([*rows[:3], "# a remark", *rows[3:]]))
    seglab.save(tmp_path / "out.csv", table, [1, 1, 1, 1])
    expected = [rows[0] + ",classification,class name", *(row + ",1,Class 1" for row in rows[1:])]
    assert table.columns == ["count", "width"] and (tmp_path / "out.csv").read_text() == "\n".join(expected) + "\n"


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [("land,2020,2019", "A,{0},{0}", ["2020", "2019"]), ("400,410,420", "{0}.5,0.1,0.2", ["400", "410", "420"])],
)
def test_years_and_wavelengths_are_a_header(tmp_path, header, row, columns):
    table = load(tmp_path, "\n".join([header, *map(row.format, range(5))]))
    assert (table.columns, table.size) == (columns, 5)


def test_a_surveyors_point_numbers_are_no_coordinate(tmp_path):
    xyz = np.random.default_rng(0).uniform(0, 50, (20, 3)).round(3)
    cloud = load(tmp_path, "".join(f"{number},{x},{y},{z}\n" for number, (x, y, z) in enumerate(xyz, 1)))
    assert np.array_equal(cloud.xyz, xyz) and "point numbers" in cloud.notes[0]


def test_a_lesson_matches_columns_by_name(tmp_path):
    truth = np.repeat([1, 2], 30)
    values = np.random.default_rng(0).normal(0, 0.3, (60, 2)) + np.where(truth[:, None] == 1, (1, 5), (5, 1))
    lesson = seglab.learn([(seglab.Table(values, ["length", "weight"]), truth)])
    swapped = seglab.Table(values[:, ::-1], ["Weight", "Length"])
    assert np.array_equal(seglab.segment(swapped, lesson=lesson).labels, truth)
    assert "no column 'weight'" in seglab.segment(seglab.Table(values, ["length", "age"]), lesson=lesson).notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t")
def test_a_class_table_as_excel_saves_it(tmp_path, encoding, separator):
    rows = [
        "Land cover|||",
        "|||",
        "Name|ID|Color|Code",
        "Forêt|2.0|1B7F4D|5",
        "Unlabelled|0||",
        "Road| 3 |#666677|",
        "|||",
    ]
    (tmp_path / "classes.csv").write_bytes("\r\n".join(rows).replace("|", separator).encode(encoding))
    expected = seglab.LabelClass(2, "Forêt", "#1b7f4d", 5), seglab.LabelClass(3, "Road", "#666677")
    assert read_class_table(tmp_path / "classes.csv") == expected
