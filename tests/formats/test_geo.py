import cmath
import math

import pymap3d
import pytest

from onboard.formats.geo import Origin, Plane

ORIGINS = [(35.6, 139.7, 40), (-33.9, -70.6, 2500), (69.6, 18.9, 0), (-16.8, 179.99, 0), (0, 0, 0)]


@pytest.mark.parametrize(("latitude", "longitude", "height"), ORIGINS)
@pytest.mark.parametrize("point", [3 - 4j, 5000 + 3000j, -30_000 + 20_000j])
def test_the_map_agrees_with_pymap3d_to_a_millimetre(latitude, longitude, height, point):
    plane = Plane(Origin(latitude_deg=latitude, longitude_deg=longitude, height_m=height))
    there = plane.degrees(point)
    east, north, _ = pymap3d.geodetic2enu(*there, height, latitude, longitude, height)
    assert abs(complex(east, north) - point) < 0.001
    assert abs(plane.point(*there) - point) < 0.001
    northwards = plane.point(there[0] + 1e-4, there[1]) - point
    assert plane.north(there[1]) == pytest.approx(cmath.phase(northwards), abs=math.radians(0.005))


def test_the_far_side_of_the_earth_is_far():
    assert Plane(Origin(latitude_deg=0, longitude_deg=10)).apart_m(0, -170) > 12e6
