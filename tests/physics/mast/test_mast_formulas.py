"""Gryning's profile, the classes of stability, the shear exponent, and a family with other coefficients."""

import numpy as np
import pytest
from scipy.integrate import quad

import xmo
from xmo.physics.mast.classes import CLASSES, shear_exponent
from xmo.physics.mast.coefficients import Coefficients, coefficients_of, with_coefficients
from xmo.physics.mast.gryning2007 import WindProfile
from xmo.physics.similarity.families import FAMILIES

ZETA = np.array([-5, -0.3, 0, 0.2, 3])


@pytest.mark.parametrize("length", [np.inf, 400.0, 60.0, -300.0])
def test_grynings_profile_is_the_integral_of_his_shear(length):
    """dU/dz = u*0 (1 - z/h)/k times the sum of three inverse lengths. Unstable, the paper keeps phi_m whole."""
    speed, f, z0, h = 0.4, 1.2e-4, 0.03, 500.0
    middle = speed / f / ((55 - 2 * np.log(speed / (f * z0))) * np.exp(-((speed / (f * length)) ** 2) / 400))

    def shear(z):
        if length < 0:
            return (1 - 12 * z / length) ** (-1 / 3) / z + (1 - z / h) / middle
        return (1 - z / h) * ((1 + 4.7 * z / length) / z + 1 / middle + 1 / (h - z))

    profile = WindProfile.of(*(np.array([value]) for value in (speed, 1 / length, z0, f, h)))
    rise = profile.shape(np.array([300.0, 500.0, 900.0])) - profile.shape(np.array([10.0]))
    np.testing.assert_allclose(rise, [quad(shear, 10, top)[0] for top in (300, 500, 500)], rtol=1e-7)


def named(classes, lengths, roughness=np.nan):
    inverse = 1 / np.array(lengths, float)
    return [CLASSES[classes].meanings[i] for i in CLASSES[classes].classify(inverse, np.array([roughness]))]


def test_pasquills_classes_lie_on_golders_lines():
    """At z0 = 0.1 m the lines have 1/L = -0.125, -0.066, -0.02, 0, 0.022 and 0.071 per metre."""
    assert named("pasquill", [-8, -15, -50, np.inf, 45, 14, np.nan], 0.1) == [*"ABCDEF", "unknown"]
    assert named("pasquill", [-95, -105, 95, 87], 0.1) == [*"CDDE"]
    assert named("pasquill", [-100, np.inf, 100], 3.0) == [*"CDE"]
    assert named("pasquill", [-100]) == ["unknown"]


def test_the_wind_engineers_classes_have_grynings_limits():
    lengths = [-5, -99, -100, -300, -500, 500, 499, 200, 199, 50, 49, np.nan]
    assert named("gryning2007", lengths) == [
        *("very_unstable", "very_unstable", "unstable", "near_neutral_unstable", "neutral", "neutral"),
        *("near_neutral_stable", "near_neutral_stable", "stable", "stable", "very_stable", "unknown"),
    ]


def test_the_shear_exponent_of_a_power_law_with_gaps():
    z = np.array([[10.0], [40.0], [80.0]])
    speeds = 5 * (z / 10) ** np.array([0.14, 0.3, -0.1, 0.2])
    speeds[0, 1], speeds[2, 2], speeds[1:, 3] = np.nan, 0, np.nan
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(shear_exponent(z, speeds), [0.14, 0.3, -0.1, np.nan])


def test_coefficients_are_those_of_the_papers():
    assert coefficients_of(FAMILIES["businger1971"], False) == pytest.approx((1, 15, 4.7))
    assert coefficients_of(FAMILIES["businger1971"], True) == pytest.approx((0.74, 9, 4.7))
    assert coefficients_of(FAMILIES["beljaars1991"], True) == pytest.approx((1, 16, 5))
    assert coefficients_of(FAMILIES["cheng2005"], True) == pytest.approx((1, 16, 5.3))


def test_dyers_family_with_hogstroms_coefficients_is_hogstroms():
    own = with_coefficients(FAMILIES["dyer1974"], Coefficients(1, 19.3, 6), Coefficients(0.95, 11.6, 7.8))
    for name in ("phi_m", "phi_h", "psi_m", "psi_h"):
        np.testing.assert_allclose(
            getattr(own, name)(ZETA), getattr(FAMILIES["hogstrom1988"], name)(ZETA), atol=1e-12
        )


@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - {"dyerbradley1982", "brutsaert1999"}))
def test_a_family_with_its_own_coefficients_is_itself(name):
    family = FAMILIES[name]
    own = with_coefficients(family, coefficients_of(family, False), coefficients_of(family, True))
    np.testing.assert_allclose(own.psi_m(ZETA), family.psi_m(ZETA), atol=1e-12)
    if name != "gryanik2020":  # its phi_h jumps at neutral, which a fit does not
        np.testing.assert_allclose(own.psi_h(ZETA), family.psi_h(ZETA), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "cause"), [("dyerbradley1982", "no stable half"), ("brutsaert1999", "slope")]
)
def test_a_family_without_coefficients_is_refused(name, cause):
    with pytest.raises(xmo.XmoError, match=cause):
        coefficients_of(FAMILIES[name], True)
