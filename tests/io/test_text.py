import csv
import io

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import seglab
from seglab.io.annotations.class_table import read_class_table, write_class_table

POINTS = np.array(
    [
        [500000.125, 5400000.5, 12.25],
        [500001.0, 5400001.75, -3.5],
        [500002.5, 5400002.0, 0.125],
        [500003.25, 5400003.125, 7.0],
    ]
)


def rows(separator=",", mark="."):
    return "".join(separator.join(str(value).replace(".", mark) for value in row) + "\n" for row in POINTS)


def load(tmp_path, content, name="data.csv", **keywords):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return seglab.load(tmp_path / name, **keywords)


@pytest.mark.parametrize(
    "content",
    [
        rows(),
        rows("   "),
        rows(", ").replace("\n", "\r\n"),
        rows("\t").replace("\n", "\r"),
        "X;Y;Z\n" + rows(";", ","),
        rows(" ", ","),
        "sep=;\nx;y;z;\n" + rows(";", ",").replace("\n", ";\n") + ";;;\n",
        "Survey of the yard, 3 May\n\nx,y,z\n" + rows(),
        "# made by a scanner\n//X Y Z\n" + rows(" ").replace("\n", "\n\n# remark\n", 1),
        '"x (m)","y (m)","z (m)"\n' + rows(),
        "x,y,z\nm,m,m\n" + rows(),
        "4\n" + rows(" "),
        "2\n" + rows(" ").replace("-3.5\n", "-3.5\n2\n"),
        "name,z,X,y\n" + "".join(f'"post, no. {n}",{z},{x},{y}\n' for n, (x, y, z) in enumerate(POINTS)),
        "x;y;z\n" + rows(";", ",").replace("54000", "5.400.0").replace("50000", "500.00"),
        rows().replace("-", "\u2212"),
        rows().replace("-3.5", "(3.5)"),
        "name,x,y,z\n" + "".join(f"post,{row}\n" for row in rows().split()) + "Total,1,2,3\n",
        ("x,y,z\n" + rows()).encode("utf-8-sig"),
        ("x\ty\tz\n" + rows("\t")).encode("utf-16"),
        rows().encode("utf-16-be"),
        ("Höhenmessung\nx;y;z\n" + rows(";", ",")).encode("cp1252"),
    ],
    ids=range(22),
)
def test_text_as_people_save_it_reads_like_the_clean_file(tmp_path, content):
    assert np.array_equal(load(tmp_path, content).xyz, POINTS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (rows() + "1,2\n", "line 5 has 2 values"),
        (rows() + "1,oops,3\n", "line 5 has 'oops'"),
        (rows().replace("12.25", "12.2.5"), "line 1 has '12.2.5'"),
        ("9\n" + rows(" "), "promises 9 rows"),
        (rows() + "#DIV/0!,2,3\n", "line 5 has '#DIV/0!'"),
        ("1 2\n3 4\n", "three columns"),
        ("x\ty\tz\n1,234\t12\t3\n2,345\t13\t4\n", "decimal comma or a thousands separator"),
        ("Dear diary\n", "no rows of numbers"),
        ("", "empty"),
        (b"\x00\x01\x02\x00\x00\x09" * 50, "not a text file"),
    ],
)
def test_doubtful_text_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(seglab.InputError, match=f"data.csv: .*{cause}"):
        load(tmp_path, content)


def test_unnamed_columns_are_recognised_but_a_class_column_is_not_intensity(tmp_path):
    assert list(load(tmp_path, "1\n1 2 3 -1035 97 59 38\n", "scan.pts").fields) == ["intensity", "red", "green", "blue"]
    assert load(tmp_path, rows(" ").replace("\n", " 2\n")).field("intensity") is None


def test_a_table_keeps_names_and_labels_out_of_its_features_and_text_as_text(tmp_path):
    table = load(tmp_path, ",species,length,width,Label\n0,=cmd(),1.5,2,1\n1,oak,,3,0\n2,ash,2.5,4,2\n")
    assert (table.columns, table.valid.tolist()) == (["length", "width"], [True, False, True])
    assert seglab.load_labels(table.path, table).tolist() == [1, 0, 2]
    seglab.save(
        tmp_path / "out.csv", table, [1, 0, 2], classes=[seglab.LabelClass(1, "=1+1"), seglab.LabelClass(2, "<b>")]
    )
    written = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(row["species"], row["class name"]) for row in written] == [
        ("'=cmd()", "'=1+1"),
        ("oak", ""),
        ("ash", "<b>"),
    ]


def test_kind_says_outright(tmp_path):
    assert load(tmp_path, rows(), kind="table").features.shape == (4, 3)
    assert np.array_equal(
        load(
            tmp_path, "id,Easting,Northing,Height\n" + "".join(f"7,{row}\n" for row in rows().split()), kind="cloud"
        ).xyz,
        POINTS,
    )
    np.save(tmp_path / "array.npy", POINTS)
    with pytest.raises(seglab.InputError, match="kind"):
        seglab.load(tmp_path / "array.npy")
    assert [seglab.load(tmp_path / "array.npy", kind).shape for kind in ("image", "cloud", "table")] == [
        (4, 3),
        (4,),
        (4,),
    ]
    np.savez(tmp_path / "table.npz", features=POINTS, labels=[1, 2, 2, 1])
    assert seglab.load(tmp_path / "table.npz").fields["labels"].tolist() == [1, 2, 2, 1]


CHAIN = [[0, 2, 0], [2, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "0 1 2\n1 2 1\n",
        "# from 1\n1,2,2\n2,1,2\n3,2,1\n",
        "source,target,weight\nann,bo,2\nbo,cy,1\n",
        "10 500 2\n500 9000 1\n",
    ],
)
def test_edge_lists(tmp_path, content):
    assert load(tmp_path, content, "graph.edges").weights.toarray().tolist() == CHAIN
    assert load(tmp_path, content, kind="network").weights.toarray().tolist() == CHAIN


def test_matrix_market_and_scipy_networks(tmp_path):
    scipy.io.mmwrite(tmp_path / "graph.mtx", sparse.coo_array(np.triu(CHAIN)))
    sparse.save_npz(tmp_path / "graph.npz", sparse.csr_array(CHAIN))
    assert all(seglab.load(tmp_path / name).weights.toarray().tolist() == CHAIN for name in ("graph.mtx", "graph.npz"))


@pytest.mark.parametrize("content", ["1\n0\n0\n2\n", "1 0 0 2", "label\n1\n0\n0\n2\n\n", "1.0\n0\n0\n2e0\n"])
def test_lists_of_labels(tmp_path, content):
    (tmp_path / "seeds.txt").write_text(content)
    assert seglab.load_labels(tmp_path / "seeds.txt", seglab.Cloud(POINTS)).tolist() == [1, 0, 0, 2]


def test_a_class_table_keeps_every_name_as_text(tmp_path):
    classes = tuple(
        seglab.LabelClass(n, name, code=n + 60) for n, name in enumerate(["=1+1", "<b>", 'Bäume; "alt"', "'-x"], 1)
    )
    write_class_table(stream := io.BytesIO(), classes)
    assert b",'=1+1," in stream.getvalue()
    (tmp_path / "classes.csv").write_bytes(stream.getvalue())
    assert read_class_table(tmp_path / "classes.csv") == classes
