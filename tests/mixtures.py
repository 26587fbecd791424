"""Draws whole specs in which features meet, with synthetic data for them."""

import numpy as np
import pandas as pd
from order_books import write_book_around
from support import spec_of, synthetic_prices

DAYS = {"start": "2024-03-30", "end": "2024-04-01"}  # the second has 23 hours
ZONE = "Europe/London"
FORECASTS = {
    "da_f": {"market": "da", "method": "mean", "days": 3},
    "id_f": {"market": "id", "method": "corrected", "base": "id_m"},
    "id_m": {"market": "id", "method": "mean", "days": 3},
    "pm_f": {"market": "pm", "method": "mean", "days": 3},
    "up_f": {"market": "up", "method": "mean", "days": 3},
}
GROSS = "sum(buy + sell, over=market) <= 2 * e_max"
RULES = {
    "peak by day": {
        "variables": {"peak": {"dims": ["day", "battery"], "min": 0, "unit": "MW"}},
        "constraints": {"peak": "net <= peak * step_h"},
        "cash": {"demand": "-8 * peak"},
    },
    "a tariff chosen for the window": {
        "variables": {"tariff": {"dims": ["battery"], "min": 0, "max": 1}},
        "constraints": {"tariff": "sum(actual_charge, over=time) <= (0.5 + 2 * tariff) * capacity"},
        "cash": {"tariff": "-25 * tariff"},
    },
    "a paid variable": {
        "variables": {"flex": {"dims": ["time"], "min": 0, "max": 0.2, "unit": "MWh"}},
        "cash": {"flex": "(price.da - 65) * flex"},
    },
    "a monthly peak": {
        "variables": {"top": {"dims": ["month", "battery"], "min": 0, "unit": "MW"}},
        "constraints": {"top": "net <= top * step_h"},
        "cash": {"top": "-40 * top"},
    },
    "a weekly choice": {
        "variables": {"booked": {"dims": ["week", "battery"], "min": 0.5, "max": 1}},
        "constraints": {"booked": "-net <= booked * e_max"},
        "cash": {"booked": "-0.1 * booked * step_h"},
    },
    "a ramp": {"constraints": {"ramp": "abs(net - prev(net, start=0)) <= 1.5 * e_max"}},
    "a warranty": {"constraints": {"warranty": "rolling_sum(actual_discharge, '12h') <= 0.8 * capacity"}},
    "a weekly budget": {"constraints": {"week": {"rule": "sum(stored, per=week) <= 2 * capacity", "carry": True}}},
    "an evening level": {"constraints": {"evening": {"rule": "soc >= 0.3 * capacity", "where": "hour == 17"}}},
    "another storage": {"constraints": {"storage": "0.05 * capacity <= soc <= 0.9 * capacity"}},
    "another power": {"constraints": {"power": "-0.8 * availability * e_max <= net <= availability * e_max"}},
    "another capacity": {"let": {"capacity": "0.9 * capacity_mwh"}},
    "no end level": {"constraints": {"end_level": False}},
    "a rule on the price": {"constraints": {"dear": {"rule": "net <= 0.5 * e_max", "where": "price.da > 90"}}},
}


def notices(actual, planned, random):
    """A first issue two days ahead, and the true value some hours before each period."""
    first = pd.DataFrame({"issued": actual.index.floor("D") - pd.Timedelta("2D"), "value": planned}, actual.index)
    last = pd.DataFrame({"issued": actual.index - pd.Timedelta(hours=random.choice([1, 5])), "value": actual})
    return pd.concat([first, last]).rename_axis("time")


def mixture(seed):
    """A spec with one strategy, `mix`, and its data."""
    random = np.random.default_rng(seed)

    def chance(share):
        return random.random() < share

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    data = synthetic_prices(10, seed, start="2024-03-24", zone=ZONE)
    shift = one_of(0, 0, 45)  # some negative prices
    data = {"da": data["da"] - shift, "id": (data["id"] if chance(0.3) else data["id"].iloc[::2]) - shift}
    hours = data["da"].index
    tables = {"markets": {"id": {"gate": one_of("T-15min", "T-1h", "T"), "fee": one_of(0, 1)}}, "series": {}}
    backtest = {"timezone": ZONE, **DAYS} | one_of(
        {}, {}, {"lookahead": "0h"}, {"lookahead": "6h"}, {"lookahead": "1d"}, {"horizon": "2d"}
    )
    battery = {"power_mw": one_of(1, 50), "duration_h": 2, "soc_start": 0.5, "degradation_cost": 2}
    options = {"round_trip_efficiency": 0.86, "soc_min": 0.1, "cycles_per_day": 1.5, "cycles_per_year": 300}
    battery |= {key: value for key, value in options.items() if chance(0.45)}
    battery |= one_of({}, {}, {}, {}, {"self_discharge_per_day": 0.02}, {"depth_cost": [1, 6]})

    def uncertain(name, actual, usual):
        if (kind := one_of("assume", "assume", "notices", "always")) == "notices":
            data[name], tables["series"][name] = notices(actual, usual, random), {"issued": "issued"}
        else:
            data[name] = actual
            tables["series"][name] = {"assume": usual} if kind == "assume" else {"published": "always"}

    if chance(0.5):
        out = (np.arange(len(hours)) + random.integers(30)) % 30 < random.integers(1, 6)
        uncertain("available", pd.Series(np.where(out, one_of(0.0, 0.0, 0.4), 1.0), hours), 1.0)
        battery["availability"] = "available"
    if chance(0.7):
        data["imbalance"], tables["imbalance"] = data["id"] + random.normal(0, 15, len(data["id"])), {}
    if chance(0.35):
        power = battery["power_mw"]
        sun = pd.Series(
            power * np.sin((hours.hour - 6) / 12 * np.pi).to_numpy().clip(0) * random.random(len(hours)), hours
        )
        tables["site"] = {"generation": one_of(0.3 * power, "sun"), "market": one_of("da", "da", "id")}
        tables["site"] |= one_of({}, {"export_limit_mw": power})
        if tables["site"]["generation"] == "sun":
            uncertain("sun", sun, 0.2 * power)

    auction, intraday = {"trade": ["da"], "prices": {"da": "da_f"}}, {"trade": ["id"], "prices": {"id": "id_f"}}
    first = one_of(
        auction,
        auction,
        auction | {"limit": {"da": "id_m"}},
        {"trade": ["da"], "timing": {"of": "da_only", "days": 2}},
        auction | {"prices": {"da": "da_f", "id": "id_m"}, "recourse": ["id"], "scenarios": {"count": 1}},
        {"trade": ["da"]},
        None,
    )
    stages = [first] if first else []
    if chance(0.3):
        data["up"] = pd.Series(random.uniform(0, 25, len(hours)).round(2), hours)
        service = {"direction": one_of("up", "down"), "energy_h": 0.5, "utilisation": one_of(0, 0.05)}
        tables["reserves"] = {"up": service | {"gate": "D-1 14:00", "published": "D-1 16:00", "product": "4h"}}
        if first is auction and chance(0.5):
            stages = [{"trade": ["da", "up"], "prices": {"da": "da_f", "up": "up_f"}}]
        else:
            stages.append({"trade": ["up"], "prices": {"up": "up_f"}})
    if chance(0.75) or not stages:
        stages.append(intraday | one_of({}, {"every": "4h"}, {"every": "3h"}, {"at": "D 09:30"}))
    if chance(0.25):
        data["pm"] = (data["da"] + random.normal(0, 10, len(hours)))[hours.hour >= 12]
        tables["markets"]["pm"] = {"gate": "D 10:00", "published": "D 10:20"}
        stages.append({"trade": ["pm"], "prices": {"pm": "pm_f"}})
    if chance(0.2):
        tables["markets"]["da"] = {"lot_mw": battery["power_mw"] / 10}
    if chance(0.2):
        tables["solver"] = {"gap": 0.01}
    if chance(0.2):
        tables["site"] = tables.get("site", {}) | {"load": "demand"}
        uncertain("demand", pd.Series(random.uniform(0, 0.2, len(hours)) * battery["power_mw"], hours), 0.1)
    if chance(0.2):
        uncertain("spread", pd.Series(random.uniform(0, 3, len(hours)), hours), 1.0)
        tables["markets"]["id"]["fee"] = "spread"
    tables["constraints"] = {"gross_volume": GROSS}
    for name in random.choice(list(RULES), random.integers(3), replace=False):
        for table, entries in RULES[name].items():
            tables[table] = tables.get(table, {}) | entries
    tables["forecasts"] = {name: table for name, table in FORECASTS.items() if table["market"] in data}
    spec = spec_of(data, {"mix": {"stages": stages}}, battery=battery, backtest=backtest, **tables)
    if chance(0.12):
        spec["batteries"]["small"] = {"power_mw": 0.5, "duration_h": 1, "degradation_cost": 1}
    if chance(0.25):
        spec["forecasts"]["id_1"] = {"market": "id", "method": "mean", "days": 1}
        spec["forecasts"]["id_e"] = {"market": "id", "method": "ensemble", "of": ["id_m", "id_1"], "days": 6}
        spec["forecasts"]["id_f"] = FORECASTS["id_f"] | {"base": "id_e"}
    if "reserves" in spec and chance(0.7):
        options = {"direction": "both", "price_per": "block", "energy_price": 60, "recovery_share": 0.2}
        options |= {"lot_mw": battery["power_mw"] / 10}
        spec["reserves"]["up"] |= {key: value for key, value in options.items() if chance(0.4)}
        for stage in (stage for stage in stages if stage["trade"] == ["up"]):
            if any(later["trade"] == ["id"] for later in stages):
                stage |= {"recourse": ["id"], "prices": {"up": "up_f", "id": "id_m"}}
            stage |= one_of({}, {"limit": {"up": {"sell": "0.5 * reserve_price"}}})
    if chance(0.25):
        data["niv"] = pd.Series(random.normal(0, 300, len(data["id"])), data["id"].index)
        data["bm"], spec["series"]["niv"] = data["id"] + data["niv"] / 10, {}
        terms = {"pays": "bid", "needs": "niv", "skip_rate": one_of(0, 0.5), "published": "T+2h"}
        spec["markets"]["bm"] = terms | one_of({}, {"priced_ahead": "1h"}, {"gate": "T-15min"})
        repairs = {"prices": {"id": "id_f"}, "every": "4h"}
        stages.append(repairs | {"trade": ["id"], "once_called": ["bm"]})
        for side in ({"sell": "price.id + 10"}, {"buy": "price.id - 10"}):
            stages.append(repairs | {"trade": ["bm"], "recourse": ["id"], "limit": {"bm": side}})
    if "reserves" in spec and chance(0.6):
        options = {"pays": "bid", "buyback_price": "up_now", "energy_price": "id"}
        spec["reserves"]["up"] |= {key: value for key, value in options.items() if chance(0.5)}
        seller = next(stage for stage in stages if "up" in stage["trade"])
        later = [stage for stage in stages if stage["trade"] == ["id"] and "once_called" not in stage]
        seller["prices"] = seller["prices"] | {"id": "id_m"}
        if later:
            seller["limit"] = {"up": {"sell": "opportunity_cost", "learn_days": 3}}
            later[0] |= one_of({}, {"clawback": ["up"]})
        if "buyback_price" in spec["reserves"]["up"]:
            data["up_now"], spec["series"]["up_now"] = data["up"] * random.uniform(0, 2, len(hours)), {}
    return spec, data


def by_value(seed):
    """A mixture whose last stage bids from a value function, less the stages that cannot go with one."""
    spec, data = mixture(seed)
    random = np.random.default_rng([seed, 1])
    earlier = [stage for stage in spec["strategies"]["mix"]["stages"] if {"id", "bm"}.isdisjoint(stage["trade"])]
    reference = [{"value": {"around": "da"}}, {"value": {"points": 2}}, {"value": {}, "prices": {"id": "id_f"}}]
    spec["strategies"]["mix"]["stages"] = [*earlier, {"trade": ["id"], **reference[random.integers(3)]}]
    limits = {"min_price": 0, "max_price": 100, "lot_mw": 0.05, "gate_span": "2h", "published": "T+2h"}
    spec["markets"]["id"] |= {key: value for key, value in limits.items() if random.random() < 0.2}
    return spec, data


def with_a_book(spec, data, folder, seed):
    """The same mixture, in which `id` is an order book around its prices."""
    random, market, stages = np.random.default_rng(seed), spec["markets"]["id"], spec["strategies"]["mix"]["stages"]
    power = spec["batteries"]["main"]["power_mw"]
    write_book_around(folder / "book.csv", data["id"][DAYS["start"] : DAYS["end"]], power, seed)
    market |= {"book": str(folder / "book.csv")} | [{}, {}, {"latency": "20min"}, {"lot_mw": power / 10}][seed % 4]
    if spec.get("site", {}).get("market") == "id":
        spec["site"]["market"] = "da"
    if not any(stage["trade"] == ["id"] for stage in stages):
        stages.insert(
            sum("pm" not in stage["trade"] and "bm" not in stage["trade"] for stage in stages), {"trade": ["id"]}
        )
    for stage in (stage for stage in stages if stage["trade"] == ["id"]):
        stage.pop("prices", None)
        stage.setdefault("every", str(random.choice(["1h", "2h"])))
    return spec, data


def causal_mixture(seed):
    """A mixture in which no stage plans on an actual price, often with an import limit, a tariff or free deviations."""
    (spec, data), random = mixture(seed), np.random.default_rng([seed, 1])
    strategy, power = spec["strategies"]["mix"], spec["batteries"]["main"]["power_mw"]
    if strategy["stages"][0] == {"trade": ["da"]}:
        strategy["stages"][0] = {"trade": ["da"], "prices": {"da": "da_f"}}
    spec["constraints"].pop("dear", None)
    for stage in strategy["stages"] if "bm" in data else ():  # the stages on call begin before any such time
        stage.pop("at", None)
    if "bm" in data:
        strategy["stages"] = [stage for stage in strategy["stages"] if stage["trade"] != ["pm"]]
    if random.random() < 0.6:
        spec["site"] = spec.get("site", {}) | {"import_limit_mw": 0.7 * power}
    if random.random() < 0.35:
        peak = {"price": 60, "per": "day", "interval": "1h", "ratchet": {"share": 0.8, "periods": 2}}
        evening = {"where": "16 <= hour < 19", "import_price": 30}
        spec["tariff"] = {"import_price": 5, "time_of_use": {"evening": evening}, "peaks": {"demand": peak}}
        spec["tariff"] |= {"standing_per_day": 3, "tiers": {"high": {"above_mwh": 4 * power, "surcharge": 2}}}
    if "imbalance" in spec and random.random() < 0.35:
        spec["imbalance"] = {"expect": ("da", "id_m")[random.integers(2)]}
    return spec, data
