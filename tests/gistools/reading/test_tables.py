from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest

CLEAN = "section,offset,elevation\n007,0,1203.5\n007,12.5,1201.125\nBrücke,-4,1200\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SURVEY = {"section": ["007", "007", "Brücke"], "offset": [0, 12.5, -4], "elevation": [1203.5, 1201.125, 1200]}


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace(",", mark).encode() for mark in ("\t", "|", " , ", "   ")),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n", ",,\n\n,,,,\n").encode(),
        CLEAN.replace("007", '="007"').encode(),
        CLEAN.replace("ü", "u\u0308").replace("-", "−").encode(),
        CLEAN.replace("1203.5", '"1,203.5"').replace("1200", '"1,200"').encode(),
        CLEAN.replace("section,offset,elevation", " Section ,OFFSET [m],Elevation (m AOD)").encode(),
        CLEAN.replace("elevation\n", "elevation\n-,m,m\n").encode(),
        CLEAN.replace("Brücke", "section,offset,elevation\n# second day\nBrücke").encode(),
        ("Survey of each section, 2026\nsection,all\n\n" + CLEAN).encode(),
        SEMICOLONS.encode(),
        ("sep=;\n" + SEMICOLONS).encode(),
        SEMICOLONS.replace("120", "1.20").encode(),
        SEMICOLONS.replace("120", "1\u202f20").encode(),
    ],
)
def test_untidy_text_gives_the_clean_table(read, data):
    assert read(profiles=data)["profiles"][list(SURVEY)].to_dict("list") == SURVEY


@pytest.mark.parametrize(
    ("name", "encoding"), [("Мост через реку", "cp1251"), ("Białobrzegi Łąka", "cp1250")]
)
def test_code_page_is_guessed_aloud_or_given(read, name, encoding):
    data = CLEAN.replace("Brücke", name).encode(encoding)
    assert "not UTF-8" in read(profiles=data).told("note")
    assert read(profiles={"source": data, "encoding": encoding})["profiles"]["section"][2] == name


def test_a_doubtful_mark_is_asked_about(read):
    data = b"section\toffset\televation\na\t0\t1,203\n"
    assert "'row 2', field elevation: The mark in '1,203'" in read(profiles=data).told("error")
    for decimal, value in ((",", 1.203), (".", 1203)):
        assert read(profiles={"source": data, "decimal": decimal})["profiles"]["elevation"][0] == value


def test_mixed_marks_are_not_taken_for_thousands(read):
    assert "may be a decimal" in read(profiles=b"section;offset;elevation\na;0;101,5\na;1;101.250\n").told(
        "error"
    )


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (CLEAN.replace("12.5", "12,5"), "'row 3': The row has more cells"),
        (CLEAN.replace("12.5", "12.5 m"), "'row 3', field offset: '12.5 m' is not a number"),
        (CLEAN.replace("12.5", "1_2"), "not a number"),
        (CLEAN.replace("12.5", "inf"), "infinite"),
        (CLEAN.replace("12.5", ""), "'row 3', field offset: It is empty"),
        (CLEAN.replace("1200", "-9999"), "'row 4', field elevation: It is empty"),
        (CLEAN.replace("007,12", '"007,12'), "never closed"),
        (CLEAN.replace("elevation", "elevaton"), "Did you mean 'elevaton'"),
        (CLEAN.replace("elevation", "elevation (ft)"), 'z_unit = "ft"'),
        (CLEAN.replace("elevation\n", "elevation\n,ft,m\n"), "'offset' is in ft"),
        (CLEAN.replace("elevation", "elevation,Offset"), "all answer to this field"),
        ("PK\x03\x04\x00\x00\x08" * 9, "not a text file"),
    ],
)
def test_wrong_tables(read, data, told):
    assert told in read(profiles=data.encode()).told("error")


def test_a_mistake_in_every_row_is_told_briefly(read):
    reading = read(profiles=b"section,offset,elevation\n" + b"a,1,high\n" * 500)
    assert len(reading.problems.errors) == 11
    assert "490 more rows" in reading.told("error")


def test_heights_in_feet(read):
    data = CLEAN.replace("elevation", "elevation (ft)").encode()
    frame = read(profiles={"source": data, "z_unit": "ft"})["profiles"]
    assert (frame["offset"][1], frame["elevation"][2]) == (12.5, pytest.approx(365.76))


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_workbook(read, tmp_path):
    save_workbook(
        tmp_path / "book.xlsx",
        Profiles=[["Survey"], [], ["section", "offset", "elevation"], [7.0, "1,5", 1.234], ["007", 2, 3]],
        series=[["time", "q"], [datetime(2026, 1, 2), 1], [datetime(2026, 1, 2, 1), None]],
    )
    reading = read(profiles="book.xlsx", series="book.xlsx")
    assert reading["profiles"].iloc[:, :3].to_numpy().tolist() == [["7", 1.5, 1.234], ["007", 2, 3]]
    assert reading.inputs.layers["profiles"].place(1)["feature"] == "row 5"
    assert list(reading["series"]["time"]) == [0, 3600]
    assert "no layer 'ratings', but 'Profiles', 'series'" in read(ratings="book.xlsx").told("error")


def test_formulas_with_no_results(read, tmp_path):
    save_workbook(tmp_path / "book.xlsx", series=[["time", "q"], [0, 1], [60, "=B2*2"]])
    assert "not been calculated" in read(series="book.xlsx").told("error")


@pytest.mark.parametrize("name", ["table.gpkg", "table.dbf", "table.ods"])
def test_tables_that_gdal_reads(read, tmp_path, name):
    pyogrio.write_dataframe(pd.DataFrame(SURVEY), tmp_path / name)
    assert read(profiles=name)["profiles"][list(SURVEY)].to_dict("list") == SURVEY


@pytest.mark.parametrize("source", [SEMICOLONS.encode(), pd.DataFrame(SURVEY)])
def test_where(read, source):
    def offsets(where):
        return list(read(profiles={"source": source, "where": where})["profiles"]["offset"])

    assert offsets("\"offset\" > 2 OR section = 'Brücke'") == [12.5, -4]
    assert offsets("section = '007'") == [0, 12.5]
    assert "no such column: sectio" in read(profiles={"source": source, "where": '"sectio" = 1'}).told(
        "error"
    )
    assert "No feature passes" in read(profiles={"source": source, "where": "1 = 2"}).told("warning")


def test_types_of_columns(read):
    table = pd.DataFrame({"station": [7.0, 8.5], "quantity": [" Level ", "DEPTH"], "value": [None, "2"]})
    frame = read(observations=table)["observations"]
    assert list(frame.dtypes) == [object, float, object, object, float]
    assert frame[["station", "profile", "quantity"]].to_numpy().tolist() == [
        ["7", "", "level"],
        ["8.5", "", "depth"],
    ]
    np.testing.assert_array_equal(frame["value"], [np.nan, 2])


def test_a_sheet_of_remarks_is_passed_over(read, tmp_path):
    save_workbook(tmp_path / "book.xlsx", Notes=[["Gauged in 2026"]], Sheet1=[["time", "q"], [0, 4]])
    assert read(series="book.xlsx")["series"]["q"][0] == 4


def test_a_stray_byte_does_not_garble_utf8(read):
    data = CLEAN.replace("Brücke", "Łódź").encode() + b"caf\xe9,0,1\n"
    assert "Line 5 has a character that is not UTF-8" in read(profiles=data).told("error")


def test_a_row_of_totals_warns(read):
    assert "'row 5': The last row, 'Total'" in read(profiles=(CLEAN + "Total,8.5,3604").encode()).told(
        "warning"
    )
