"""A fault names the file, the line and the fix."""

import codecs
import re

import pytest
from support import one_day, profit, write_prices

import arb

SPEC = """\
[backtest]
timezone = "UTC"
strategies = ["da_only"]

[batteries.main]
power_mw = 1
duration_h = 1

[markets.da]
prices = "prices.csv"
"""
STAGE = '[[strategies.s.stages]]\ntrade = ["da"]\n'


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_prices("prices.csv", one_day(10, 50))
    return tmp_path / "spec.toml"


def faults(spec, text, **options):
    spec.write_text(text, encoding="utf-8")
    with pytest.raises(arb.SpecError) as caught:
        arb.check("spec.toml", **options)
    return caught.value.faults


def test_how_an_error_reads(spec):
    (fault,) = faults(spec, SPEC + '\n[constraints]\nreserve = "sco >= 20"\n')
    assert str(fault) == (
        "error: spec.toml:13: constraints.reserve: unknown name 'sco'\n"
        '    reserve = "sco >= 20"\n'
        "               ^^^ did you mean 'soc'?"
    )


def test_all_faults_come_at_once_and_none_follows_from_another(spec):
    text = SPEC.replace("power_mw = 1", 'power_mw = "big"').replace("duration_h", "duraton_h").replace("UTC", "London")
    text += '[params]\np = "x"\n[let]\nbad = "1 +"\n[constraints]\na = "soc <= p + bad"\nb = "soc * net <= 1"\n'
    text += STAGE.replace('"da"', '"daa"') + '[markets.id]\nprices = "absent.csv"\n'
    found = faults(spec, text)
    assert [fault.line for fault in found] == [2, 6, 7, 12, 14, 17, 19, 21]
    assert [fault.fix for fault in found][:3:2] == ["did you mean 'Europe/London'?", "did you mean 'duration_h'?"]
    assert all(fault.fix and fault.file == "spec.toml" for fault in found)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("soc * net <= 1", "a product of two decisions"),
        ("1 / soc <= 1", "a division by a decision"),
        ("soc < 1", "use <=, >= or =="),
        ("soc = 1", "compare with =="),
        ("soc", "must be a comparison"),
        ("soc >= 0 and soc <= 1", "condition on data"),
        ("soc ** 2 <= 1", "not part of the language"),
        ("__import__('os').getcwd() <= 1", "not part of the language"),
        ("open('x') <= 1", "unknown function 'open'"),
        ("soc.__class__ <= 1", "cannot pick '__class__'"),
        ("buy.daa <= 1", "did you mean 'da'"),
        ("prev(soc) <= 1", r"write prev\(x, start=0\)"),
        ("sum(soc) <= 1", r"write sum\(x, over=market\)"),
        ("sum(soc, over=market) <= 1", "no dimension 'market'"),
        ("sum(soc, per=days) <= 1", "did you mean 'day'"),
        ("sum(net, per=week) <= 1", "each window of 1d stands alone"),
        ("rolling_sum(net, '25h') <= 1", "carry = true"),
        ("rolling_sum(net, 'long') <= 1", "not a span of time"),
        ("soc <= 1 # and more", "a comment inside"),
        ("net <= power_mw", r"(?s)cannot compare MWh with MW.*multiply the MW by step_h"),
        ("soc + price.da * soc <= 1", r"(?s)cannot combine MWh with money.*by a price"),
        ("soc >= soc_min", "multiply the share"),
        ("soc <= 1 / 0", "no finite value on 2024-01-01 at 00:00"),
        ("soc <= cycles_per_day * capacity", "a key that is not set"),
        ("soc <= " + "(" * 300 + "1" + ")" * 300, "cannot read"),
        ("soc <= " + "+".join("1" * 500), "nested more than"),
        ("soc <= " + "1 " * 6000, "at most 10000 characters"),
    ],
)
def test_a_faulty_rule(spec, rule, message):
    (fault,) = faults(spec, f'{SPEC}[constraints]\nrule = "{rule}"\n')
    assert fault.line == 12
    assert re.search(message, str(fault))


@pytest.mark.parametrize(
    ("more", "line", "message"),
    [
        ('[let]\na = "b"\nb = "a"', 13, "a → b → a"),
        ('[params]\na = 1\n[let]\na = "2"', 14, "defined twice"),
        ("[constraints]\ncycels = false", 12, "did you mean 'cycles'"),
        ('[constraints]\na = { rule = "soc <= 1", where = "soc >= 0" }', 12, "cannot depend on a decision"),
        ('[constraints]\na = { rule = "soc <= 1", were = "hour < 1" }', 12, "did you mean 'where'"),
        ('[constraints.a]\nrule = "sum(net, per=day) <= 1"\nwhere = "hour < 6"', 13, "varies within the day"),
        ('[cash]\na = "actual_charge"', 12, "cash must be money, not MWh"),
        ('[cash]\na = "-100"', 12, "no time"),
        ('[variables]\nv = {}\n[cash]\na = "-pos(v)"', 14, r"pos\(v\) is unbounded"),
        ('[variables]\nv = { dims = ["tiem"] }', 12, "did you mean 'time'"),
        ('[variables]\nv = { max = "soc" }', 12, "a bound must be data"),
        ('[params]\np = { value = 1, unit = "kW" }\n[constraints]\na = "net / step_h <= p"', 14, "MW with kW"),
        ('[series]\nwind = { path = "prices.csv", colum = "x" }', 12, "did you mean 'column'"),
        ("[site]\ngrid_limit = 1", 12, "did you mean 'grid_limit_mw'"),
        ('[site]\ngeneration = "sun"', 12, "unknown name 'sun'"),
        ('[forecasts.f]\nmarket = "da"\nmethod = "mean"\nday = 1', 14, "did you mean 'days'"),
        ('[forecasts.f]\nmarket = "da"\nmethod = "maen"', 13, "did you mean 'mean'"),
        (STAGE + STAGE + 'clawbak = ["da"]', 15, "did you mean 'clawback'"),
        (STAGE + 'clawback = ["da"]', 13, "no earlier stage trades 'da'"),
        (STAGE + 'prices.da = "da_maen"', 13, "did you mean 'da_mean'"),
        (STAGE + 'at = "9:50"', 13, "D-1 09:50"),
        (STAGE + "curve.da = 2", 13, "needs scenarios"),
        ('[strategies.a]\nextends = "b"\n[strategies.b]\nextends = "a"', 12, "extends itself"),
        ('[strategies.a]\nextends = "da_only"\nbenchmark = "da_onyl"', 13, "did you mean 'da_only'"),
        ('[strategies.a]\ndescription = """\n[x]\ny = 1\n"""\nextend = "b"', 16, "did you mean 'extends'"),
        ('[batteries."b.1"]\npower_mw = 1\nduration_h = 1\nsoc_max = 90', 14, "0.9 is 90%"),
        ("[batteries.b]\npower_mw = 1\nduration_h = 1\ncapacity_mwh = 1", 14, "given twice"),
        ("[batteries.b]\npower_mw = 1\nduration_h = 1\nsoc_min = 0.2\nsoc_start = 0.1", 15, "outside soc_min"),
        ("[batteries.b]\npower_mw = nan\nduration_h = 1", 12, "finite"),
        ("[batteries.b]\nduration_h = 1", 11, "add power_mw"),
        ("fee = 1,5", 11, "not valid TOML"),
        ('product = "7min"', 11, "do not fit the clock"),
    ],
)
def test_a_faulty_table(spec, more, line, message):
    fault = next(fault for fault in faults(spec, SPEC + more) if re.search(message, str(fault)))
    assert fault.line == line
    assert fault.fix


def test_a_built_in_strategy_names_the_market_it_lacks(spec):
    (fault,) = faults(spec, SPEC.replace("da_only", "integrated"))
    assert (fault.line, fault.message) == (3, "'integrated' trades a market named 'id'")


def test_a_newer_format_is_refused(spec):
    (fault,) = faults(spec, "format = 2\nfuture = true\n" + SPEC)
    assert "format 2" in fault.message


def test_a_fault_in_an_override_is_not_blamed_on_the_file(spec):
    (fault,) = faults(spec, SPEC, set={"batteries.main.powr_mw": 2})
    assert (fault.file, fault.line, fault.fix) == ("--set", None, "did you mean 'power_mw'?")


def test_a_misspelt_entry_in_an_override_is_not_taken_for_a_new_one(spec):
    (fault,) = faults(spec, SPEC, set={"batteries.mian.power_mw": 2})
    assert (fault.file, fault.message, fault.fix) == ("--set", "[batteries] has no 'mian'", "did you mean 'main'?")


def test_a_misspelt_key_is_not_also_missing(spec):
    (fault,) = faults(spec, SPEC.replace("power_mw", "power_MW"))
    assert fault.fix == "did you mean 'power_mw'?"


def test_a_param_that_nothing_reads_is_pointed_out(spec):
    spec.write_text(SPEC + '[params]\nmost = 1\n[constraints]\ncap = "soc <= most"\n')
    (warning,) = arb.run(spec, set={"params.mots": 0}).summary["warnings"]
    assert warning == "--set: no strategy of this run reads the param 'mots'; did you mean 'most'?"


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_a_spec_as_windows_saves_it(spec, mark, encoding):
    text = SPEC.replace("[backtest]", '[backtest]\nstart = "2024-01-01"\ncurrency = "£"').replace("\n", "\r\n")
    spec.write_bytes(mark + text.encode(encoding))
    results = arb.run(spec)
    assert (profit(results), results.summary["currency"]) == (40, "£")
