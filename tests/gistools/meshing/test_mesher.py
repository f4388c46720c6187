"""The mesher, on tidy and untidy shapes."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from gistools.meshing.finding import Finder
from gistools.meshing.sizes import Sizes
from gistools.meshing.triangulate import make_mesh


def mesh_of(area, spacing, lines=(), wishes=()):
    return make_mesh(area, [list(lines)], np.empty((0, 2)), Sizes(area, spacing, wishes))


def edge_lengths(mesh):
    return np.hypot(*mesh.normals().T)


@pytest.mark.parametrize("corner", [(0, 0), (712_345.6, 9_123_456.7)])
def test_holes_lines_and_sizes(corner):
    def moved(shape):
        return shapely.affinity.translate(shape, *corner)

    area, fine = moved(box(0, 0, 300, 200).difference(box(50, 50, 90, 80))), moved(box(150, 100, 200, 150))
    line = moved(LineString([(20, 20), (130, 35), (280, 20)]))
    mesh = mesh_of(area, 10, [line, fine.boundary], [(fine, 2)])
    assert mesh.area.sum() == pytest.approx(area.area, rel=1e-9)
    assert mesh.area.min() > 0 and mesh.least_angles().min() > 27.9
    distance, sizes = shapely.distance(fine, shapely.points(mesh.centres)), mesh.sizes()
    assert (np.median(sizes[distance == 0]), np.median(sizes[distance > 50])) == pytest.approx(
        (2, 10), rel=0.06
    )
    assert (sizes < 1.5 * (2 + 0.25 * distance) + 1).all()
    assert edge_lengths(mesh)[Finder(mesh).crossed(line)[0]].sum() == pytest.approx(line.length)
    left, right = mesh.edge_faces[mesh.edge_faces[:, 1] >= 0].T
    assert np.median(right - left) <= 3  # neighbours lie close in memory


@pytest.mark.parametrize("seed", range(12))
def test_untidy_lines_make_no_web_of_tiny_triangles(seed):
    rng, area = np.random.default_rng(seed), Point(0, 0).buffer(100, 300)
    lines = [LineString(rng.uniform(-130, 130, (3, 2))) for _ in range(4)]
    twin = shapely.get_coordinates(lines[0].segmentize(0.5))
    lines += [
        LineString(twin + rng.normal(0, 0.03, twin.shape)),
        Point(0, 0).buffer(99.9, 37).boundary,
        lines[1].reverse(),
    ]
    lines += [box(*rng.uniform(-60, 0, 2), 0.001, 30).boundary, box(0, -20, 0.01, 70).boundary]
    mesh = mesh_of(area, 8, lines)
    assert mesh.area.sum() == pytest.approx(area.area, rel=0.003)
    assert len(mesh) < 2.2 * area.area / (0.433 * 64)
    assert edge_lengths(mesh).min() > 0.1 * 8
    assert mesh.least_angles().min() > 3 and np.percentile(mesh.least_angles(), 5) > 24


def test_a_thin_wall_in_the_domain_stays_closed():
    mesh = mesh_of(box(0, 0, 100, 100).difference(box(50, -1, 50.05, 80)), 5)
    crossing = Finder(mesh).crossed(LineString([(50.02, -5), (50.02, 105)]))[0]
    assert mesh.middles(crossing)[:, 1].min() > 79


def test_a_point_can_ask_for_a_thousandth_of_the_spacing():
    mesh = mesh_of(box(0, 0, 1000, 1000), 50, wishes=[(Point(400, 300), 0.05)])
    assert mesh.sizes()[Finder(mesh).nearest(Point(400, 300))[0]] < 0.08
    assert len(mesh) < 3000 and mesh.least_angles().min() > 25
