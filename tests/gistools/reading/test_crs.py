import pytest

LINE = "LINESTRING (0 0, 1000 0)"


@pytest.mark.parametrize("crs", [4326, 4258, 3857, "+proj=utm +zone=33 +datum=WGS84 +units=us-ft"])
def test_degrees_feet_and_web_mercator_go_to_utm(read, features, crs):
    reading = read(reaches=features(LINE).to_crs(crs))
    assert reading["reaches"].length[0] == pytest.approx(1000, abs=1e-3)
    assert reading.inputs.crs.to_epsg() == reading["reaches"].crs.to_epsg() == 32633
    assert "EPSG:32633" in reading.told("note")


def test_web_mercator_is_left_even_at_the_equator(read, features):
    assert read(reaches=features("LINESTRING (9000 -50, 9000 -900)", crs=3857)).inputs.crs.to_epsg() == 32731


def test_a_national_grid_is_kept_without_its_heights(read, features):
    reading = read(reaches=features("LINESTRING (400000 300000, 401000 300000)", crs="EPSG:7405", name=["a"]))
    assert reading.inputs.crs.to_epsg() == 27700
    assert not list(reading.problems)


def test_other_layers_follow_the_first(read, features):
    reading = read(
        stations=features("POINT Z (500 0 7)").to_crs(4326), boundaries=b"lon,lat,type\n15,49.65,level\n"
    )
    assert reading["stations"].geometry[0].coords[0] == pytest.approx((500_500, 5_500_000, 7), abs=1e-3)
    assert reading["boundaries"].geometry[0].x == pytest.approx(500_000)


def test_a_layer_with_no_crs(read, features):
    near = features("POINT (500 30)")
    for layer in (near, near.to_crs(4326)):
        reading = read(stations=layer.set_crs(None, allow_override=True))
        assert reading["stations"].geometry[0].x == pytest.approx(500_500, abs=1e-3)
        assert "has no CRS" in reading.told("warning")
    far = features("POINT (7000 9000)", crs=None)
    assert "far from them" in read(stations=far).told("error")
    assert read(stations={"source": far, "crs": "EPSG:32633"})["stations"].geometry[0].x == 7000


@pytest.mark.parametrize(
    "line",
    [
        "0 0, 25 0",
        "0 0, 100 0",
        "0 0, 0.4 0",
        "10 10, 20 10",
        "20.1234 30.4567, 30.1234 30.4567",
        "500 9, 900 9",
    ],
)
@pytest.mark.parametrize("name", ["r.shp", "r.geojson"])
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_flumes_are_local_metres(read, features, tmp_path, line, name):
    layer = features(f"LINESTRING ({line})", crs=None)
    layer.to_file(tmp_path / name)
    reading = read(reaches=name)
    assert reading["reaches"].length[0] == pytest.approx(layer.length[0])
    assert reading.inputs.crs is None


@pytest.mark.parametrize("line", ["15.01234 49.61234, 15.04321 49.63456", "-0.1 51.5, -0.12 51.52"])
def test_degrees_with_no_crs_are_refused(read, features, line):
    layer = features(f"LINESTRING ({line})", crs=None)
    assert "look like degrees" in read(reaches=layer).told("error")
    assert read({"crs": "local"}, reaches=layer)["reaches"].length[0] < 1


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_geojson(read, features, tmp_path):
    features(LINE).set_crs(None, allow_override=True).to_file(tmp_path / "metres.geojson")
    features(LINE).to_crs(4326).to_file(tmp_path / "degrees.geojson")
    for name in ("metres.geojson", "degrees.geojson"):
        assert read(sections=name)["sections"].length[0] == pytest.approx(1000, abs=0.02)
    assert read(reaches="degrees.geojson").inputs.crs.to_epsg() == 32633


def test_metres_declared_as_degrees(read, features):
    assert "do not fit its CRS" in read(reaches=features(LINE).set_crs(4326, allow_override=True)).told(
        "error"
    )


@pytest.mark.parametrize(
    ("crs", "told"),
    [
        ("EPSG:4326", "not in metres"),
        ("EPSG:2263", "not in metres"),
        ("EPSG:3857", "not true to scale"),
        ("EPSG:32630", "Use EPSG:32633"),
        ("EPSG:0", "not a known CRS"),
    ],
)
def test_wrong_setting(read, crs, told):
    assert told in read({"crs": crs}).told("error")


def test_the_setting_wins(read):
    assert read({"crs": "EPSG:5514"})["reaches"].crs.to_epsg() == 5514
