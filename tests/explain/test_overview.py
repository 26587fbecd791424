import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, command, one_day, spec_of, synthetic_prices

from arb import SpecError
from arb.dsl.parser import parse
from arb.explain.notation import written

SPEC = """\
[backtest]
timezone = "UTC"
[batteries.main]
power_mw = 3000
duration_h = 2
charge_mw = 2500
[markets.da]
[params]
floor = 7
unused = 1
[let]
spare = "soc - floor"
[strategies.mine]
description = "\\u001b[31mred"
extends = "da_only"
[strategies.mine.constraints]
end_level = false
evening = { rule = "spare >= 0", where = "16 <= hour < 19" }
never = { rule = "soc >= 1", where = "month == 7" }
"""


def test_each_rule_is_shown_with_its_line_or_why_it_is_not_in_force(explain, tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text(SPEC)
    text = explain(spec, {"da": one_day(10, 50)})

    def flat(title):
        return " ".join(" ".join(text.section(title)).split())

    assert f"evening spare ≥ 0 where 16 ≤ hour < 19 [{spec}:18]" in flat("Subject to")
    assert f"spare = soc − floor [{spec}:12]" in flat("Definitions")
    assert f"floor 7 [{spec}:9]" in flat("Data")
    assert f"end_level removed by end_level = false [{spec}:17]" in flat("Not in force")
    assert f"never it needs month = 7, which never holds [{spec}:19]" in flat("Not in force")
    assert "cycles_per_day is not set" in flat("Not in force")
    assert not re.search("never|cycles|end_level", flat("Subject to"))
    assert "unused" not in text
    assert "\x1b" not in text
    line = int(re.search(r"less the losses. \[built-in/battery.toml:(\d+)", text)[1])
    assert "balance" in (ROOT / "arb/strategies/battery.toml").read_text().split("\n")[line - 1]
    (pos,) = [row for row in text.table("Big-M") if row["exact form of"] == "pos(net)"]
    assert (pos["binaries"], pos["M above 0"].split()[-1], pos["M below 0"].split()[-1]) == ("24", "2500", "3000")


def test_what_each_stage_knew(explain):
    prices = synthetic_prices(13)
    stages = [{"trade": "da", "prices": {"da": "da_mean"}}, {"trade": "id"}]
    rules = {"gross": "sum(buy + sell, over=market) <= 2 * e_max"}
    spec = spec_of(prices, {"s": {"stages": stages, "constraints": rules}}, backtest={"start": "2024-01-11"})
    text = explain(spec, prices)
    first, second = ("\n".join(text.section("Knowledge", n)) for n in (0, 1))
    assert "for 2024-01-11, at 2024-01-10 09:50" in first
    assert "'da' for delivery until 2024-01-11 00:00" in first
    assert "'id' for delivery until 2024-01-10 09:00" in first
    assert "the forecast 'da_mean'" in first
    assert "Causal" in first
    assert "at 2024-01-10 23:45" in second
    assert "'da' for the whole window" in second
    assert "Hindsight: it plans on the price of 'id'" in second
    assert text.startswith("s (hindsight")
    # By day: buy and sell for 24 hours, and net, soc and pos(net) for 48 half-hours.
    assert text.section("Size")[0].split()[0] == str(3 * (2 * 24 + 3 * 48))
    assert "3 blocks" in text.section("Size")[1]


def test_a_stage_is_shown_before_it_is_found_infeasible(explain):
    prices = {"da": one_day(10, 50)}
    assert "soc ≥ 5" in explain(spec_of(prices, constraints={"impossible": "soc >= 5"}), prices)


@pytest.mark.parametrize(
    ("strategy", "day", "message"),
    [
        ("da_onl", None, "did you mean 'da_only'"),
        (None, "1/2/2024", "not a date"),
        (None, "2024-01-02", "choose a day from 2024-01-01 to 2024-01-01"),
    ],
)
def test_bad_choices(explain, strategy, day, message):
    prices = {"da": one_day(10, 50)}
    with pytest.raises(SpecError, match=message):
        explain(spec_of(prices), prices, strategy, day)


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b.da", "2.5", "1234567.5"]),
    lambda parts: st.one_of(
        st.builds("({} {} {})".format, parts, st.sampled_from("+-*/"), parts),
        st.builds("(-{})".format, parts),
        st.builds("max({}, {})".format, parts, parts),
    ),
)


@given(EXPRESSIONS)
def test_the_notation_keeps_every_bracket_that_matters(text):
    assert parse(written(parse(text)).replace("−", "-").replace("·", "*")) == parse(text)


def test_the_command_labels_synthetic_prices_whatever_the_code_page():
    arguments = "--strategy", "online_da", "--stage", 2, "--set", "backtest.end=2024-02-02"
    done = command("explain", ROOT / "examples/quickstart/spec.toml", *arguments, env={"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("These prices are synthetic")
    assert "Stage 2 trades nothing" in done.stdout
    assert "Stage 1" not in done.stdout
