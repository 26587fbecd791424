"""Random expressions: the compiled model, pushed either way, must give what plain Python gives."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run, series

PERIODS, PER_DAY = 12, 6  # two days in steps of four hours, planned at once


def applied(text, function, *parts):
    """An expression is its text, and a function from the inputs and a period to its value."""
    return text.format(*(part[0] for part in parts)), lambda inputs, t: function(
        t, *(lambda u, p=p: p[1](inputs, u) for p in parts)
    )


UNARY = {
    "pos({})": lambda t, a: max(a(t), 0),
    "abs({})": lambda t, a: abs(a(t)),
    "(-{})": lambda t, a: -a(t),
    "(1.5 * {})": lambda t, a: 1.5 * a(t),
    "({} / 4)": lambda t, a: a(t) / 4,
    "({} * (hour - 8))": lambda t, a: a(t) * (t % PER_DAY * 4 - 8),
    "prev({}, start=2)": lambda t, a: a(t - 1) if t else 2,
    "rolling_sum({}, '12h')": lambda t, a: sum(a(u) for u in range(max(0, t - 2), t + 1)),
    "(0 * x + sum({}, per=day))": lambda t, a: sum(a(u) for u in range(PERIODS) if u // PER_DAY == t // PER_DAY),
    "(0 * x + sum({}, over=time, where=hour in [4, 20]))": lambda t, a: sum(a(u) for u in (1, 5, 7, 11)),
}
BINARY = {
    "({} + {})": lambda t, a, b: a(t) + b(t),
    "({} - {})": lambda t, a, b: a(t) - b(t),
    "min({}, {})": lambda t, a, b: min(a(t), b(t)),
    "max({}, {})": lambda t, a, b: max(a(t), b(t)),
    "max({}, 1, {})": lambda t, a, b: max(a(t), 1, b(t)),
    "prev({}, start={})": lambda t, a, b: a(t - 1) if t else b(t),
}
LEAVES = st.sampled_from([(name, lambda inputs, t, name=name: inputs[name][t]) for name in ("x", "z", "data")])


def grown(parts):
    one = st.builds(lambda text, a: applied(text, UNARY[text], a), st.sampled_from(list(UNARY)), parts)
    two = st.builds(lambda text, a, b: applied(text, BINARY[text], a, b), st.sampled_from(list(BINARY)), parts, parts)
    return one | two


@given(grown(st.recursive(LEAVES, grown, max_leaves=4)), st.integers(0, 999), st.sampled_from([1, -1]), st.booleans())
@settings(max_examples=35)
def test_a_compiled_expression_agrees_with_plain_python(expression, seed, direction, relax):
    text, value = expression
    inputs = dict(zip(("x", "z", "data"), np.random.default_rng(seed).integers(-5, 6, (3, PERIODS)), strict=True))
    known = {"total": inputs["x"] + inputs["z"], "difference": inputs["x"] - inputs["z"], "data": inputs["data"]}
    bounded = {"dims": ["time"], "min": -9, "max": 9}
    results = run(
        {name: series(values, "4h") for name, values in {"da": np.ones(PERIODS), **known}.items()},
        backtest={"horizon": "all"},
        series={name: {} for name in known},
        variables={"x": bounded, "z": bounded, "y": {"dims": ["time"]}},
        constraints={"one": "x + z == total", "other": "x - z == difference", "defined": f"y == {text}"},
        penalties={"push": f"{direction} * y"},
        outputs={"y": "y"},
        solver={"relax": relax},
    )
    np.testing.assert_allclose(results.schedule["y"], [value(inputs, t) for t in range(PERIODS)], atol=1e-5)
