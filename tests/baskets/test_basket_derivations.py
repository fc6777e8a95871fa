"""The algebra of the chapter on several shares."""

import sympy as sp

S1, S2, s1, s2, tau = sp.symbols("S1 S2 sigma1 sigma2 tau", positive=True)
rho, r, q1, q2, z = sp.symbols("rho r q1 q2 z", real=True)


def test_margrabes_formula_solves_the_equation_in_two_shares():
    s = sp.sqrt((s1**2 - 2 * rho * s1 * s2 + s2**2) * tau)
    first, second = S1 * sp.exp(-q1 * tau), S2 * sp.exp(-q2 * tau)
    d = sp.log(first / second) / s + s / 2
    V = (first * sp.erfc(-d / sp.sqrt(2)) - second * sp.erfc((s - d) / sp.sqrt(2))) / 2
    bends = (s1 * S1) ** 2 * V.diff(S1, 2) + (s2 * S2) ** 2 * V.diff(S2, 2)
    mixed = rho * s1 * s2 * S1 * S2 * V.diff(S1, S2)
    drifts = (r - q1) * S1 * V.diff(S1) + (r - q2) * S2 * V.diff(S2)
    left = V.diff(tau) - bends / 2 - mixed - drifts + r * V
    values = map(sp.Rational, "11 9 .3 .2 2 .4 .05 .01 .07".split())  # noqa: SIM905
    point = dict(zip((S1, S2, s1, s2, tau, rho, r, q1, q2), values, strict=True))
    assert abs(left.subs(point).evalf(30, chop=True)) < 1e-20


def test_weighting_by_a_share_shifts_its_normal():
    assert sp.expand(s2 * z - s2**2 / 2 - z**2 / 2 + (z - s2) ** 2 / 2) == 0
    # The log ratio's mean, once the normals have moved.
    mean = s1 * rho * s2 - s1**2 / 2 - (s2 * s2 - s2**2 / 2)
    assert sp.expand(mean + (s1**2 - 2 * rho * s1 * s2 + s2**2) / 2) == 0


def test_one_correlation_for_every_pair_has_two_eigenvalues():
    matrix = (1 - rho) * sp.eye(5) + rho * sp.ones(5)
    assert matrix.eigenvals() == {1 + 4 * rho: 1, 1 - rho: 4}


def test_a_holding_integrated_from_the_crossing_upwards():
    holding = sp.exp(s1 * z - s1**2 / 2 - z**2 / 2) / sp.sqrt(2 * sp.pi)
    from_z_up = sp.erfc((z - s1) / sp.sqrt(2)) / 2
    assert sp.simplify(from_z_up.diff(z) + holding) == 0
    assert sp.limit(from_z_up, z, sp.oo) == 0
