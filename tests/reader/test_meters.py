"""Meter and weather files, in their publishers' layouts with synthetic values."""

import json
import tomllib
from pathlib import Path

import pytest
from reader.following import suggestions
from typer.testing import CliRunner

from arb.cli.main import app
from arb.dsl.measures import MEGAWATTS

MW = {"is_price": False, "wanted": MEGAWATTS}


def prices(*arguments):
    return CliRunner().invoke(app, ["prices", *arguments])


def test_every_meter_case_prints_its_expected_rows(shared, monkeypatch):
    monkeypatch.chdir(shared / "formats/meters")
    cases = tomllib.loads(Path("cases.toml").read_text("utf-8"))
    assert len(cases) >= 11
    for name, case in cases.items():
        assert prices(*case["files"], *case["args"]).stdout == Path(f"{name}.expected.csv").read_text(), name
        if "must_refuse_args" in case:
            assert prices(*case["files"], *case["must_refuse_args"]).exit_code, name


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["epias_hint_names_gas.csv", "--timezone", "Europe/Istanbul"], "--column 'PTF"),
        (["elia_hint_names_marginal.csv"], "--column 'Positive imbalance price'"),
        (["entsoe_reserve_hint.xml"], "direction=A01"),
        (["filled_skipped_hour.csv", "--timezone", "Europe/Warsaw"], "--skipped-hour drop"),
        (["pvwatts_no_year.csv", "--quantity"], "--year YEAR"),
        (["meter_ends_first_row_missing.csv", "--timezone", "Europe/Vienna"], "--labels end"),
        *(([name], "--quantity") for name in ("ninja_kw_as_mw.csv", "nem12.csv", "green_button.xml")),
    ],
)
def test_the_hint_of_a_meter_case(shared, monkeypatch, arguments, hint):
    monkeypatch.chdir(shared / "formats/meters")
    result = prices(*arguments)
    assert hint in str(result.exception)


def lines(*rows):
    return "\n".join(rows) + "\n"


def channel(suffix, unit="kWh", minutes=30, nmi="4001"):
    return f"200,{nmi},E1B1Q1,1,{suffix},N1,S1,{unit},{minutes},"


def day(value, minutes=30, date="20240131", quality="A", updated="20240201010000"):
    return f"300,{date},{','.join([str(value)] * (1440 // minutes))},{quality},,,{updated},"


def nem12(*records):
    return lines("100,NEM12,202402010900,MDP,RETAILER", *records, "900")


@pytest.mark.parametrize(("unit", "minutes", "value"), [("KWH", 5, 0.5), ("Wh", 15, 1500), ("MWh", 30, 0.003)])
def test_nem12_in_each_unit_and_step(rows, unit, minutes, value):
    found = rows(nem12(channel("E1", unit, minutes), day(value, minutes), channel("Q1", "kVArh"), day(9)), **MW)
    assert (min(found), len(found)) == ("2024-01-30T14:00", 1440 // minutes)
    assert list(found.values()) == pytest.approx([0.006] * len(found))


def test_nem12_through_a_change_of_meter(rows):
    text = lines(channel("E1"), day(3), "500,O,S01,20240131,", channel("E1", "Wh", 5), day(500, 5, "20240201"))
    assert list(rows(text, **MW).values()) == pytest.approx([0.006] * (48 + 288))


def test_nem12_never_mixes_meters_or_channels(rows, refusal):
    first = (channel("B1"), day(1), channel("E1"), day(2), channel("E2"), day(3))
    text = nem12(*first, channel("E1", nmi="4002"), day(4, date="20240201"))
    assert suggestions(refusal(text, **MW)) == [("--where", "NMI=4001")]
    assert suggestions(refusal(nem12(*first), **MW)) == [("--where", "direction=import")]
    assert set(rows(text, where=(("NMI", "4001"), ("suffix", "E2")), **MW).values()) == {0.006}
    assert set(rows(nem12(*first), column="B1", **MW).values()) == {0.002}


def test_nem12_leaves_null_data_missing_and_takes_the_latest_version(reading, rows):
    events = (day(0.5, quality="V"), "400,1,40,A,,", "400,41,44,N,,", "400,45,48,S14,,")
    text = nem12(channel("E1"), day(7, updated="20240131230000"), *events, day(0, date="20240201", quality="N"))
    assert list(rows(text, **MW).values()) == [0.001] * 44
    assert "4 value(s) of the file are estimates" in " ".join(reading(text, **MW).notes)


@pytest.mark.parametrize(
    ("records", "complaint"),
    [
        ((channel("E1"), day(1, 15)), ":3: this record does not have the 48 values"),
        ((channel("E1", minutes=15), day(1)), ":3: this record does not have the 96 values"),
        ((day(1),), ":2: this record comes before any 200"),
        ((channel("E1"), day(1, date="20241301")), ":3: this record does not start with a date"),
        ((channel("E1"), day(1), "400,40,49,N"), ":4: this record names no intervals"),
        ((channel("Q1", "kvarh"), day(1)), "cannot be converted to MW"),
        (("250,4001,11,1,11,11,S1,E,006342,20240101",), "without a 300 record"),
    ],
)
def test_damaged_nem12_is_refused(refusal, records, complaint):
    assert complaint in refusal(nem12(*records), **MW)


def entry(content, **links):
    tags = "".join(f'<link rel="{rel.rstrip("_")}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def reading_type(flow=1, power=0, uom=72):
    fields = f"<e:flowDirection>{flow}</e:flowDirection><e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
    return f"<e:ReadingType>{fields}<e:uom>{uom}</e:uom></e:ReadingType>"


def block(*values, seconds=900):
    periods = (f"<e:duration>{seconds}</e:duration><e:start>{1706659200 + n * seconds}</e:start>" for n in range(99))
    body = "".join(
        f"<e:IntervalReading><e:cost>7</e:cost><e:timePeriod>{period}</e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>"
        for period, value in zip(periods, values, strict=False)
    )
    return f"<e:IntervalBlock>{body}</e:IntervalBlock>"


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>'


@pytest.mark.parametrize(("power", "uom", "value"), [(-3, 72, 1_250_000), (1, 72, 125), (3, 38, 5)])
def test_green_button_multipliers(rows, power, uom, value):
    found = rows(feed(entry(reading_type(power=power, uom=uom)), entry(block(value, 0))), **MW)
    assert found == pytest.approx({"2024-01-31T00:00": 0.005, "2024-01-31T00:15": 0})


LINKED = feed(
    *(entry(reading_type(*kind), self=f"/Type/{n}") for n, kind in {1: (19, 3), 10: (1, 0), 2: (1, 0, 169)}.items()),
    *(entry("<e:MeterReading/>", self=f"/UsagePoint/7/Reading/{n}", related=f"/Type/{n}") for n in (1, 10, 2)),
    *(entry(block(n, n), self=f"/UsagePoint/7/Reading/{n}/IntervalBlock/1") for n in (10, 2, 1)),
)
IN_ORDER = feed(*map(entry, (reading_type(19, 3), block(1, 1), reading_type(), block(10, 10))))


@pytest.mark.parametrize("text", [LINKED, IN_ORDER], ids=["linked", "in order"])
def test_green_button_keeps_directions_apart(rows, refusal, text):
    assert suggestions(refusal(text, **MW)) == [("--where", "direction=import")]
    for direction, mw in (("import", 40e-6), ("export", 0.004)):
        assert list(rows(text, where=(("direction", direction),), **MW).values()) == pytest.approx([mw, mw])


def test_green_button_whose_units_cannot_be_told_is_refused(refusal):
    text = feed(*map(entry, (reading_type(19, 3), reading_type(), block(1, 1), block(10, 10))))
    assert "which ReadingType" in refusal(text, **MW)


def test_green_button_with_days_and_hours_asks_which(refusal):
    text = feed(*map(entry, (reading_type(), block(*[1] * 48, seconds=3600), block(24, 24, seconds=86400))))
    assert suggestions(refusal(text, **MW)) == [("--where", "resolution=PT60M")]


PVGIS = [
    {"time": f"20240131:{hour}10", "P": watts, "G(i)": 90.5, "H_sun": 20.1, "T2m": 5.2, "WS10m": 3.1, "Int": 0.0}
    for hour, watts in ((10, 2000.0), (11, 4000.0), (12, 6000.0))
]
PVWATTS_HEADER = '"Month","Day","Hour","Beam Irradiance (W/m^2)","DC Array Output (W)","AC System Output (W)"'
HOURS = [(10, 2), (11, 4), (12, 6)]  # of 31 January 2024 in UTC, with their kW


def hourly(form, behind=0, scale=1):
    return [form.format(h=hour - behind, next=hour - behind + 1, v=kw * scale) for hour, kw in HOURS]


EXPORTS = {
    "PVGIS": (
        lines(
            "Latitude (decimal degrees):\t45.000\nRadiation database:\tPVGIS-SARAH2\n\n\nSlope: 30 deg. ",
            "Nominal power of the PV system (c-Si) (kWp):\t10.0",
            ",".join(PVGIS[0]),
            *(",".join(map(str, row.values())) for row in PVGIS),
            "\nP: PV system power (W)\nG(i): Global irradiance on the inclined plane (plane of the array) (W/m2)",
            "Int: 1 means solar radiation values are reconstructed\n\n\nPVGIS (c) European Union, 2001-2024",
        ),
        {},
    ),
    "PVGIS as JSON": (json.dumps({"inputs": {"pv_module": {"peak_power": 10}}, "outputs": {"hourly": PVGIS}}), {}),
    "PVWatts": (
        lines(
            '"PVWatts: Hourly PV Performance Data"\n"Lat (deg N):","39.73"\n"DC System Size (kW):","10"\n',
            PVWATTS_HEADER,
            *hourly('"1","31","{h}","500","9999","{v}"', 7, 1000),
            '"Totals"," "," ","1500","29997","12000"',
        ),
        {"year": 2024, "timezone": "America/Denver"},
    ),
    "Renewables.ninja with its weather": (
        lines(
            "# Renewables.ninja Solar PV (Point API) - 52.000, 5.000 - Version: 1.3",
            "# Units: time in UTC, local_time in Europe/Rome, electricity in kW, irradiance_direct in kW/m², "
            "temperature in deg C",
            "time,local_time,electricity,irradiance_direct,temperature",
            *hourly("2019-01-31 {h}:00,2019-01-31 {next}:00,{v},0.5,4.5"),
        ),
        {"year": 2024},
    ),
    "Renewables.ninja as JSON": (
        json.dumps(
            {
                "data": {f"{1706659200 + 3600 * hour}000": {"electricity": kw} for hour, kw in HOURS},
                "metadata": {"units": {"time": "UTC", "electricity": "kW"}, "params": {"date_from": "2024-01-31"}},
            }
        ),
        {},
    ),
    "Octopus": (
        lines(
            "Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End",
            *hourly("{v}.000000, 5.1, 1.2, 2024-01-31T{h}:00:00+00:00, 2024-01-31T{next}:00:00+00:00"),
        ),
        {},
    ),
    "Opower": (
        lines(
            'Name,SAMPLE\nAddress,"1 Main St, Town CA 94000"\nAccount Number,1234567890\nService,Service 1\n',
            "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
            *hourly("Electric usage,2024-01-31,{h:02}:00,{h:02}:59,{v}.00,kWh,$0.42,", 8),
        ),
        {"timezone": "America/Los_Angeles"},
    ),
    "SDG&E": (
        lines(
            "Name,SAMPLE\nMeter Number,09999999\nInterval UOM,Minute(s)\nReading Start,1/31/2024 00:00",
            "Reading End,1/31/2024 23:00\nTotal Duration,1 Days\nTotal Usage,12\nUOM,kWh",
            "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
            *hourly('"09999999","1/31/2024","{h}:00 AM","60","{v}.0000","","{v}.0000"', 8),
        ),
        {"timezone": "America/Los_Angeles"},
    ),
    "Smart Meter Texas": (
        lines(
            "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
            "CONSUMPTION_SURPLUSGENERATION",
            *hourly("'10443720,01/31/2024,02/01/2024 07:40:29, {h:02}:00, {next:02}:00,{v},A,Consumption", 6),
        ),
        {"timezone": "America/Chicago"},
    ),
    "ESB Networks": (
        lines(
            "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
            *reversed(hourly("10300000000,34996871,{v}.000,Active Import Interval (kW),31-01-2024 {next}:00")),
        ),
        {},
    ),
    "Enedis": (
        lines(
            "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite;Pas en minutes",
            "12345678901234;Courbe de charge;31/01/2024;01/02/2024;Energie active;W;60\nHorodate;Valeur",
            *hourly("2024-01-31T{next}:00:00+01:00;{v}", -1, 1000),
        ),
        {},
    ),
    "dates and times of start and end": (
        lines(
            "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Register;Volume;Eenheid",
            *hourly('31-01-2024;{h}:00:00;31-01-2024;{next}:00:00;="5414488";1SAG11;Afname Dag;{v},0000;kWh', -1),
        ),
        {"timezone": "Europe/Brussels"},
    ),
    "a unit in the title": (
        lines("Lastgang in kW", "Zeit;Wert;Status", *hourly("31.01.2024 {h}:00;{v},0;W", -1)),
        {"timezone": "Europe/Berlin"},
    ),
    "a row of units": (lines("time,active,reactive", ",kW,kvar", *hourly("2024-01-31T{h}:00Z,{v},1")), {}),
    "a unit in each cell": (lines("time,load", *hourly("2024-01-31T{h}:00Z,{v} kWh")), {}),
    "a unit from the user": (lines("time,load", *hourly("2024-01-31T{h}:00Z,{v}")), {"unit": "kWh"}),
    "times without a year": (
        lines("Date/Time,Electricity:Facility [kW](Hourly)", *hourly(" 01/31  {h}:00:00,{v}")),
        {"year": 2024, "timezone": "UTC"},
    ),
    "times with a month's name": (
        lines("Time stamp,System power generated | (kW)", *hourly('"Jan 31, {h:02}:00 am",{v}', 7)),
        {"year": 2024, "timezone": "UTC-7"},
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_the_same_three_hours(rows, reading, name):
    text, options = EXPORTS[name]
    assert rows(text, **options, **MW) == pytest.approx({f"2024-01-31T{hour}:00": kw / 1000 for hour, kw in HOURS})
    assert reading(text, **options, **MW).warnings == ()


def clock(slot):
    return f"{slot // 2:02}:{slot % 2 * 30:02}"


@pytest.mark.parametrize(
    ("title", "slots"),
    [
        ("Half-hourly consumption (kWh)", [clock(n) for n in range(48)]),
        ("Units: kWh", [clock(n + 1) for n in range(48)]),
        ("Units: kWh", [clock((n + 1) % 48) for n in range(48)]),
        ("Units: kWh", [f"{clock(n)} - {clock((n + 1) % 48)}" for n in range(48)]),
        ("Units: kWh", [f"HH{n + 1:02}" for n in range(48)]),
        ("Site 1", [f"{clock(n)} (kWh)" for n in range(48)]),
        ("Site 1", [f"kWh_{n + 1}" for n in range(48)]),
    ],
    ids=lambda value: value if isinstance(value, str) else f"to {value[-1]}",
)
def test_a_row_for_each_day(rows, title, slots):
    days = [f"1200012345678,{date}/01/2024,1176,{','.join(map(str, range(1, 49)))}" for date in (30, 31)]
    found = rows(lines(title, f"MPAN,Date,Total,{','.join(slots)}", *days), timezone="UTC", **MW)
    assert (min(found), list(found.values())) == (
        "2024-01-30T00:00",
        pytest.approx([n / 500 for n in range(1, 49)] * 2),
    )


@pytest.mark.parametrize(
    ("heading", "mw"),
    [
        *((name, 0.002) for name in ("P (kW)", "P_kW", "loadKW", "Leistung [kW]", "kWh/h", "PV 5 MW site (kW)")),
        *(
            (name, 0.008)
            for name in ("kwh", "Meter 1 kWh", "Verbrauch (kWh/15min)", "Energy in kWh", "ImportKwh", "load (k Wh)")
        ),
        *((name, 2e-6) for name in ("power_w", "Power (W)", "W", "Power in W", "Watts")),
        *((name, 2) for name in ("mw", "Zone W", "250 kW roof", "load", "10 kWp")),
    ],
)
def test_a_heading_s_unit(rows, heading, mw):
    found = rows(f"time,{heading}\n2024-01-31T00:00Z,2\n2024-01-31T00:15Z,2", **MW)
    assert list(found.values()) == pytest.approx([mw, mw])


@pytest.mark.parametrize("heading", ["GHI (W/m2)", "kVA", "Price (EUR/MWh)", "Cost (£)", "Output (%)", "kW/kWp"])
def test_what_is_no_power_is_refused_until_the_user_states_its_unit(rows, refusal, heading):
    text = f"time,{heading}\n2024-01-31T00:00Z,2\n2024-01-31T00:15Z,2"
    assert "cannot be converted to MW" in refusal(text, **MW)
    assert set(rows(text, unit="kW", **MW).values()) == {0.002}


def test_files_in_different_units_and_steps_make_one_series(rows):
    first = "time,kW\n" + "".join(f"2024-01-30T{hour:02}:00Z,8\n" for hour in range(24))
    second = "time,Wh\n" + "".join(f"2024-01-31T{clock(slot)}Z,4000\n" for slot in range(48))
    assert list(rows(first, second, **MW).values()) == pytest.approx([0.008] * 72)


def test_a_day_s_energy_is_spread_over_its_real_hours(rows):
    text = lines("date,kWh", *(f"2024-03-{d},{23 if d == 31 else 24}" for d in range(25, 32)), "2024-04-01,24")
    assert list(rows(text, timezone="Europe/London", **MW).values()) == pytest.approx([0.001] * 8)


def test_a_gas_meter_is_refused_by_its_title(refusal):
    assert "cannot be converted" in refusal(lines("UOM,Therms", "time,Usage", *hourly("2024-01-31T{h}:00Z,{v}")), **MW)


def test_a_running_total_gets_a_warning(reading):
    text = lines("time,kWh", *(f"2024-01-31T{hour:02}:00Z,{5000 + hour}" for hour in range(24)))
    assert "running total" in reading(text, **MW).warnings[0]


def test_import_and_export_are_never_chosen_in_silence(refusal):
    text = lines("time,Export (kWh),Import (kWh),Cost", *hourly("2024-01-31T{h}:00Z,{h}.5,{v}.5,3.5"))
    assert suggestions(refusal(text, **MW)) == [("--column", "Import (kWh)")]


def test_a_typical_year_keeps_standard_time_and_has_no_leap_day(reading, rows):
    days = [(2, 28), (3, 1), (7, 1)]
    text = lines(PVWATTS_HEADER, *(f"{m},{d},{hour},0,0,{m}000" for m, d in days for hour in range(24)))
    options = {"year": 2024, "timezone": "America/Chicago", **MW}
    assert min(time for time, mw in rows(text, **options).items() if mw > 0.005) == "2024-07-01T06:00"
    assert "no 29 February" in reading(text, **options).warnings[0]


@pytest.mark.parametrize("first", [0, 1])
def test_a_year_of_numbered_hours(rows, refusal, first):
    text = lines("Hour,Load (kW)", *(f"{first + hour},{hour}" for hour in range(8760)))
    assert "--year YEAR" in refusal(text, **MW)
    found = rows(text, year=2023, timezone="UTC", **MW)
    assert (len(found), found["2023-01-01T00:00"], found["2023-02-01T01:00"]) == (8760, 0, pytest.approx(0.745))


def test_months_of_different_years_are_put_into_one(rows):
    text = "time(UTC),kW\n20120228:2300,1\n20120229:0000,9\n20070301:0000,2\n20070301:0100,3"
    expected = {"2023-02-28T23:00": 0.001, "2023-03-01T00:00": 0.002, "2023-03-01T01:00": 0.003}
    assert rows(text, year=2023, **MW) == expected


@pytest.mark.parametrize(
    "text",
    [
        lines("time,price", *(f"2024-03-31 {hour:02}:00,{hour}" for hour in range(24))),
        lines("interval end,price", *(f"2024-03-31 {hour + 1:02}:00,{hour}" for hour in range(24))),
        lines("date,hour,price", *(f"2024-03-31,{hour + 1},{hour}" for hour in range(24))),
        lines("date,period,price", *(f"2024-03-31,{slot + 1},{slot // 2}" for slot in range(48))),
    ],
    ids=["starts", "ends", "hours", "periods"],
)
def test_a_skipped_hour_that_is_filled_in(rows, refusal, text):
    assert suggestions(refusal(text, timezone="Europe/Berlin")) == [("--skipped-hour", "drop")]
    found = rows(text, timezone="Europe/Berlin", skipped_hour="drop")
    assert (found["2024-03-31T00:00"], found["2024-03-31T01:00"], 2 in found.values()) == (1, 3, False)


def test_no_hint_names_a_volume(refusal):
    text = lines("time,Wind,Nuclear (MW),Hub A,Hub B", *hourly("2024-01-31T{h}:00Z,{v}.1,{v}.2,{v}.3,{v}.4"))
    assert suggestions(refusal(text)) == [("--column", "Hub A")]
    twice = [*hourly("2024-01-31T{h}:00Z,400,{v}"), *hourly("2024-01-31T{h}:00Z,420,{h}")]
    assert suggestions(refusal(lines("time,Awarded MW,price", *twice))) == []


@pytest.mark.parametrize(
    ("rows_of_file", "hours"),
    [
        (
            ["start,end,mw", "2024-01-31T00:00Z,2024-01-31T10:00Z,1", "2024-01-31T10:00Z,2024-02-03T10:30Z,0"],
            [10, 72.5],
        ),
        (["start,end,mw", "2024-01-01T00:00Z,2024-01-04T00:00Z,1"], [72]),
        (["start,end,mw", "2024-01-31 08:00,2024-01-31 10:00,1", "2024-02-05 09:07,2024-02-05 11:07,0"], [2, 2]),
        (["from,to,mw", "2024-03-30 12:00,2024-03-31 12:00,1", "2024-03-31 12:00,2024-04-02 12:00,0"], [23, 48]),
        (["time,mw", "2024-01-30 08:00 - 2024-02-01 09:00,1", "2024-02-01 09:00 - 2024-02-01 10:00,0"], [49, 1]),
        (["date,from,to,mw", "2024-01-31,08:00,09:30,1", "2024-01-31,22:00,06:00,0"], [1.5, 8]),
        (["from,to,mw", "2024-01-01,2024-01-10,1", "2024-01-11,2024-01-13,0"], [240, 72]),
        (["from,to,mw", "2024-01-01,2024-01-10,1", "2024-01-10,2024-01-13,0"], [216, 72]),
        (
            [
                "start date,start time,end date,end time,mw",
                "2024-01-30,08:00,2024-02-01,09:00,1",
                "2024-02-01,09:00,2024-02-01,10:00,0",
            ],
            [49, 1],
        ),
    ],
)
def test_rows_of_any_length(reading, rows_of_file, hours):
    assert (reading(lines(*rows_of_file), timezone="Europe/Berlin", **MW).length / 3600).tolist() == hours


@pytest.mark.parametrize(
    ("second", "complaint"),
    [
        ("2024-01-31T09:00Z,2024-01-31T12:00Z", ":3: this row starts before the one from 2024-01-31T00:00:00Z ends"),
        ("2024-01-31T12:00Z,2024-01-31T11:00Z", ":3: this row does not end after it starts"),
        ("2024-01-31T00:00Z,2024-02-01T10:00Z", "two rows disagree"),
    ],
)
def test_events_that_overlap_or_run_backwards_are_refused(refusal, second, complaint):
    assert complaint in refusal(lines("start,end,mw", "2024-01-31T00:00Z,2024-01-31T10:00Z,1", f"{second},1"), **MW)


@pytest.mark.parametrize("last", ["02:00", "03:00"])
def test_a_meter_s_ends_may_follow_either_clock_through_the_repeated_hour(reading, last):
    spans = [("00:00", "01:00"), ("01:00", "02:00"), ("02:00", last), ("02:00", "03:00"), ("03:00", "04:00")]
    text = lines("from,to,kWh", *(f"2024-10-27 {a},2024-10-27 {b},{n}" for n, (a, b) in enumerate(spans)))
    found = reading(text, timezone="Europe/Berlin", **MW)
    assert (found.are_events, found.value.tolist()) == (False, pytest.approx([0, 0.001, 0.002, 0.003, 0.004]))
