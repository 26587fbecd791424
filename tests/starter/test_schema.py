import json
import tomllib

import pytest
from jsonschema import Draft202012Validator
from support import ROOT, command

from arb.starter.json_schema import spec_schema

VALIDATOR = Draft202012Validator(spec_schema())
SETTING = """\
[backtest]
timezone = "UTC"
start = 2024-01-01
[markets.da]
prices = "a.csv"
[batteries.main]
power_mw = 1
"""


def errors(text):
    as_an_editor_sees_it = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [error.message for error in VALIDATOR.iter_errors(as_an_editor_sees_it)]


def test_the_command_prints_a_valid_schema():
    printed = json.loads(command("schema").stdout)
    Draft202012Validator.check_schema(printed)
    assert printed == spec_schema()


def test_the_examples_and_built_ins_are_accepted():
    specs = [*ROOT.glob("examples/**/*.toml"), *ROOT.glob("benchmarks/specs/*.toml")]
    texts = {path: path.read_text() for path in specs if path.name != "pyproject.toml"}
    texts |= {path: path.read_text() + SETTING for path in ROOT.glob("arb/strategies/*.toml")}
    assert len(texts) > 12
    assert {path: found for path, text in texts.items() if (found := errors(text))} == {}


def test_the_shared_specs_are_accepted(shared):
    assert {tuple(errors(path.read_text())) for path in shared.glob("specs/*.toml")} == {()}


@pytest.mark.parametrize(
    "text",
    [
        'availability = "up"\nsoc_end = "free"',
        'availability = ["a.csv", "b.csv"]',
        'availability = { path = "a.csv", where = { zone = 1 } }',
        '[params]\na = 1\nb = { value = 2, unit = "MW" }\nc = false',
        '[series]\na = "a.csv"\nb = false\n[variables]\nsoc = false\n[let]\nc = 1\nd = "c"',
        '[constraints]\na = "soc >= 1"\nb = { rule = "soc >= 1", where = "hour > 1" }\ncycles = false',
        '[[strategies.s.stages]]\ntrade = "da"\ncash.fees = false\nprices.da = "f"',
        '[forecasts.f]\nmarket = "da"\nmethod = "mean"\ndays = 3',
        '[forecasts.f]\nmarket = "da"\nmethod = "my_plug_in"\nanything = 3',
        "[sweep]\nbatteries.main.duration_h = [1, 2]",
    ],
)
def test_short_forms_are_accepted(text):
    assert errors(SETTING + text) == []


@pytest.mark.parametrize(
    "text",
    [
        "duration = 2",
        'duration_h = "2"',
        "soc_min = 5",
        'degradation_on = "fysical"',
        "[constraint]",
        "[constraints]\ncycles = true",
        '[constraints]\na = { rule = "soc >= 1", wher = "hour > 1" }',
        '[markets.id]\nprices = { path = "a.csv", colum = "x" }',
        '[[strategies.s.stages]]\ntrades = ["da"]',
        '[forecasts.f]\nmarket = "da"\nmethod = "mean"\nday = 3',
        '[reserves.r]\nprices = "a.csv"',
    ],
)
def test_typos_are_rejected(text):
    assert errors(SETTING + text)
