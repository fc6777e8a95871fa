"""The algebra of Chapter 26, by SymPy."""

import sympy as sp

x, T, b, sigma, p = sp.symbols("x T b sigma p", positive=True)


def test_the_parity_gap_is_the_income_less_the_difference_of_the_premiums():
    S, K, D, income, put, e_C, e_P = sp.symbols("S K D I P_E e_C e_P")
    call = put + S - income - K * D
    assert S - K * D - ((call + e_C) - (put + e_P)) == income - e_C + e_P


def test_the_rise_in_an_implicit_step_obeys_the_equation_of_the_proof():
    a, old = (sp.symbols(f"{name}:5", positive=True) for name in ("a", "o"))
    c = [old[0], *sp.symbols("c1:4"), old[4]]

    def bend(v, i):
        return v[i - 1] - 2 * v[i] + v[i + 1]

    (new,) = sp.linsolve([c[i] - a[i] * bend(c, i) - old[i] for i in (1, 2, 3)], c[1:4])
    u = [0, *(new[i - 1] - old[i] for i in (1, 2, 3)), 0]
    for i in 1, 2, 3:
        assert sp.cancel(u[i] / a[i] - bend(old, i) - bend(u, i)) == 0


def test_the_tangent_equation_is_dupires_with_a_source():
    c, bump, rest = sp.Function("c")(x, T, p), sp.Function("B")(x), sp.Function("h")(x)
    variance, s = sp.exp(2 * (rest + p * bump)), c.diff(p)
    dupire = c.diff(T) - variance * x**2 * c.diff(x, 2) / 2
    source = bump * variance * x**2 * c.diff(x, 2)
    tangent = s.diff(T) - variance * x**2 * s.diff(x, 2) / 2 - source
    assert sp.expand(dupire.diff(p) - tangent) == 0


def test_one_step_gives_laplaces_density():
    below, above = 1 - x + b / 2 * sp.exp((x - 1) / b), b / 2 * sp.exp((1 - x) / b)
    for call, payoff in (below, 1 - x), (above, 0):
        assert sp.simplify(call - b**2 * call.diff(x, 2) - payoff) == 0
    assert [(below - above).diff(x, n).subs(x, 1) for n in (0, 1)] == [0, 0]
    assert sp.integrate(above.diff(x, 2), (x, 1, sp.oo)) == sp.S(1) / 2
    at_the_money = above.subs(x, 1).subs(b, sigma * sp.sqrt(T / 2))
    assert sp.solve(at_the_money - sp.sqrt(T / (2 * sp.pi)), sigma) == [
        2 / sp.sqrt(sp.pi)
    ]
