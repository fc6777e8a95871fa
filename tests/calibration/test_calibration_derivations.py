"""The algebra of Chapter 25, by SymPy."""

import sympy as sp

k = sp.Symbol("k", real=True)
w, x, T = sp.symbols("w x T", positive=True)
w_k, w_kk = sp.symbols("w_k w_kk")


def normal_cdf(z):
    return (1 + sp.erf(z / sp.sqrt(2))) / 2


def is_zero(expression):
    return sp.simplify(sp.expand(expression)) == 0


D2 = -k / sp.sqrt(w) - sp.sqrt(w) / 2
G = normal_cdf(D2 + sp.sqrt(w)) - sp.exp(k) * normal_cdf(D2)
G_W = sp.exp(k - D2**2 / 2) / (2 * sp.sqrt(2 * sp.pi * w))
DENOMINATOR = (
    (1 - k * w_k / (2 * w)) ** 2 - w_k**2 / 4 * (1 / w + sp.S(1) / 4) + w_kk / 2
)


def test_the_damped_step_minimises_the_penalised_sum():
    slopes = sp.Matrix(3, 2, sp.symbols("J:6"))
    e, step = sp.Matrix(sp.symbols("e:3")), sp.Matrix(sp.symbols("delta:2"))
    nu, after = sp.Symbol("nu"), e + slopes * step
    gradient = sp.Matrix([after.dot(after) + nu * step.dot(step)]).jacobian(step).T
    system = (slopes.T * slopes + nu * sp.eye(2)) * step + slopes.T * e
    assert (gradient - 2 * system).expand().is_zero_matrix


def test_the_derivatives_of_the_call_are_multiples_of_one():
    assert is_zero(G.diff(k) + sp.exp(k) * normal_cdf(D2))
    assert is_zero(G.diff(w) - G_W)
    exponent = k / 2 - k**2 / (2 * w) - w / 8 - sp.log(w) / 2
    assert is_zero(G_W - sp.exp(exponent) / (2 * sp.sqrt(2 * sp.pi)))
    assert is_zero(G.diff(k, 2) - G.diff(k) - 2 * G_W)
    assert is_zero(G.diff(k, w) - (sp.S(1) / 2 - k / w) * G_W)
    assert is_zero(G.diff(w, 2) - (k**2 / (2 * w**2) - 1 / (2 * w) - sp.S(1) / 8) * G_W)


def test_the_butterfly_in_total_variance():
    def along_the_smile(f):
        return f.diff(k) + f.diff(w) * w_k + f.diff(w_k) * w_kk

    bend = along_the_smile(along_the_smile(G)) - along_the_smile(G)
    by_chain_rule = G.diff(k, 2) - G.diff(k) + 2 * G.diff(k, w) * w_k
    by_chain_rule += G.diff(w, 2) * w_k**2 + G.diff(w) * (w_kk - w_k)
    assert is_zero(bend - by_chain_rule)
    assert is_zero(bend - 2 * G_W * DENOMINATOR)


def test_dupires_formula_returns_a_vol_that_depends_on_the_price():
    # dM = s dW is normal, and its local vol is s / M.
    s = sp.Symbol("s", positive=True)
    d = (1 - x) / (s * sp.sqrt(T))
    call = (1 - x) * normal_cdf(d) + s * sp.sqrt(T / (2 * sp.pi)) * sp.exp(-(d**2) / 2)
    assert sp.simplify(2 * call.diff(T) / (x**2 * call.diff(x, 2))) == s**2 / x**2


def test_dupires_equation_in_money():
    spot, strike, variance = sp.symbols("S K v", positive=True)
    r, q = sp.symbols("r q", real=True)
    # Powers of x solve the equation in units of the forward, and span its solutions.
    n, forward = sp.Symbol("n"), spot * sp.exp((r - q) * T)
    unit = x**n * sp.exp(variance * n * (n - 1) * T / 2)
    assert is_zero(unit.diff(T) - variance * x**2 * unit.diff(x, 2) / 2)
    call = sp.exp(-r * T) * forward * unit.subs(x, strike / forward)
    right = variance * strike**2 * call.diff(strike, 2) / 2
    right -= (r - q) * strike * call.diff(strike) + q * call
    assert is_zero((call.diff(T) - right) / call)


def test_a_short_smile_has_half_the_slope_of_its_local_vol():
    level, slope, bend = sp.symbols("level slope bend", positive=True)
    vol = level + slope * k + bend * k**2
    total = vol**2 * T
    smile = {w: total, w_k: total.diff(k), w_kk: total.diff(k, 2)}
    today = DENOMINATOR.expand().subs(smile).subs(T, 0)
    assert is_zero(today - (1 - k * vol.diff(k) / vol) ** 2)
    assert is_zero(sp.sqrt(vol**2 / today).diff(k).subs(k, 0) - 2 * slope)
