"""Planners' models in PyPSA, oemof.solph and PuLP, with made-up data."""

import numpy as np
import pandas as pd
import pulp
import pypsa
from oemof import solph

# Each driver's base, lower and upper. Capital costs are per kW, or per kWh for the battery.
DRIVERS = {
    "expand": {"gas": (35, 15, 90), "co2": (80, 0, 250), "solar": (600, 300, 900)},
    "commit": {"gas": (35, 15, 90), "co2": (80, 20, 160), "coal": (12, 8, 25)},
    "heat": {"gas": (35, 15, 90), "power": (90, 40, 180), "co2": (60, 0, 200)},
    "chain": {"diesel": (1.6, 1.0, 3.0), "rent": (100, 70, 150)},
}


def series(hours):
    rng, t = np.random.default_rng(1), np.arange(hours)
    load = (
        1
        + 0.22 * np.sin((t % 24 - 9) * np.pi / 12)
        - 0.1 * (t // 24 % 7 > 4)
        + rng.normal(0, 0.02, hours)
    )
    sun = (
        np.clip(np.sin((t % 24 - 6) * np.pi / 12), 0, None)
        * np.repeat(rng.uniform(0.2, 0.8, hours // 24 + 1), 24)[:hours]
    )
    winds = []
    for _ in range(3):
        z = np.zeros(hours)
        for i in range(1, hours):
            z[i] = 0.96 * z[i - 1] + rng.normal(0, 0.35)
        winds.append(1 / (1 + np.exp(0.9 - z)))
    return load.round(4), sun.round(4), np.round(winds, 4)


def expand(hours, gas=35, co2=80, solar=600, wind=1400, battery=250, existing=0, cap=None):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-03-01", periods=hours, freq="h"))
    n.snapshot_weightings[["objective", "generators"]] = 8760 / hours
    load, sun, winds = series(hours)
    n.add("Carrier", ["AC", "solar", "wind", "battery", "gas"], co2_emissions=[0, 0, 0, 0, 0.2])
    yearly = 1000 * 0.09
    for i, (bus, size) in enumerate({"north": 600, "centre": 1400, "south": 1000}.items()):
        n.add("Bus", bus, carrier="AC")
        n.add("Load", bus, bus=bus, p_set=size * load)
        more = {"bus": bus, "p_nom_extendable": True}
        n.add(
            "Generator",
            f"{bus} solar",
            carrier="solar",
            p_max_pu=sun * (0.8 + 0.15 * i),
            capital_cost=solar * yearly,
            p_nom=existing,
            p_nom_min=existing,
            marginal_cost=0.01,
            **more,
        )
        n.add(
            "Generator",
            f"{bus} wind",
            carrier="wind",
            p_max_pu=winds[i] * (1 - 0.15 * i),
            capital_cost=wind * yearly,
            marginal_cost=0.015,
            **more,
        )
        for kind, eff, capex in ("CCGT", 0.58, 900), ("OCGT", 0.4, 450):
            n.add(
                "Generator",
                f"{bus} {kind}",
                carrier="gas",
                efficiency=eff,
                capital_cost=capex * yearly,
                marginal_cost=(gas + 0.2 * co2) / eff + 4,
                **more,
            )
        n.add(
            "StorageUnit",
            f"{bus} battery",
            carrier="battery",
            max_hours=4,
            efficiency_store=0.95,
            efficiency_dispatch=0.95,
            cyclic_state_of_charge=True,
            capital_cost=4 * battery * yearly,
            **more,
        )
    for a, b in ("north", "centre"), ("centre", "south"):
        n.add(
            "Link",
            f"{a}-{b}",
            bus0=a,
            bus1=b,
            carrier="AC",
            p_min_pu=-1,
            p_nom_extendable=True,
            capital_cost=25000,
        )
    if cap is not None:
        n.add(
            "GlobalConstraint",
            "co2 cap",
            carrier_attribute="co2_emissions",
            sense="<=",
            constant=cap,
        )
    return n


def commit(hours, gas=35, co2=80, coal=12):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-03-01", periods=hours, freq="h"))
    load, _, winds = series(hours)
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=2000 * load)
    n.add("Generator", "wind", bus="grid", p_nom=900, p_max_pu=winds[0])
    n.add("Generator", "shedding", bus="grid", p_nom=3000, marginal_cost=3000)
    rng = np.random.default_rng(2)
    kinds = [
        ("coal", 4, 400, 0.40, coal + 0.34 * co2, 0.4, 6, 30000),
        ("CCGT", 4, 350, 0.55, gas + 0.2 * co2, 0.45, 4, 12000),
        ("OCGT", 4, 120, 0.36, gas + 0.2 * co2, 0.2, 1, 1500),
    ]
    for kind, count, size, eff, fuel, least, stay, start in kinds:
        for i in range(count):
            n.add(
                "Generator",
                f"{kind} {i + 1}",
                bus="grid",
                committable=True,
                p_nom=round(size * rng.uniform(0.8, 1.2)),
                p_min_pu=least,
                marginal_cost=fuel / (eff + rng.uniform(-0.04, 0.04)) + 3,
                min_up_time=stay,
                min_down_time=stay,
                start_up_cost=start,
                stand_by_cost=3 * size,
                up_time_before=0,
                down_time_before=stay,
            )
    return n


def heat(hours, gas=35, power=90, co2=60):
    t, rng = np.arange(hours), np.random.default_rng(3)
    shape = (1 + 0.35 * np.sin((t % 24 - 10) * np.pi / 12) + rng.normal(0, 0.1, hours)).round(3)
    demand = (30 + 12 * np.cos((t % 24 - 6) * np.pi / 12) + rng.normal(0, 2, hours)).round(2)
    share = hours / 5000
    es = solph.EnergySystem(
        timeindex=pd.date_range("2030-01-01", periods=hours + 1, freq="h"),
        infer_last_interval=False,
    )
    g, e, h = (solph.Bus(label=name) for name in ("natural gas", "electricity", "heat"))
    F, C = solph.Flow, solph.components

    def invest(per_mw, fixed, most):
        return solph.Investment(
            ep_costs=per_mw * share, offset=fixed * share, maximum=most, nonconvex=True
        )

    es.add(
        g,
        e,
        h,
        C.Source(label="gas grid", outputs={g: F(variable_costs=gas + 0.2 * co2)}),
        C.Source(label="import", outputs={e: F(variable_costs=power * shape + 15)}),
        C.Sink(label="export", inputs={e: F(variable_costs=-power * shape)}),
        C.Sink(label="demand", inputs={h: F(fix=demand, nominal_capacity=1)}),
        C.Converter(
            label="boiler",
            inputs={g: F()},
            outputs={h: F(nominal_capacity=invest(8000, 50000, 60))},
            conversion_factors={h: 0.92},
        ),
        C.Converter(
            label="heat pump",
            inputs={e: F()},
            outputs={h: F(nominal_capacity=invest(70000, 200000, 40))},
            conversion_factors={h: 3},
        ),
        C.Converter(
            label="CHP",
            inputs={g: F()},
            conversion_factors={e: 0.4, h: 0.45},
            outputs={
                e: F(),
                h: F(
                    nominal_capacity=20, minimum=0.5, nonconvex=solph.NonConvex(startup_costs=400)
                ),
            },
        ),
        C.GenericStorage(
            label="tank",
            inputs={h: F(nominal_capacity=15)},
            outputs={h: F(nominal_capacity=15)},
            loss_rate=0.002,
            nominal_capacity=invest(600, 30000, 200),
        ),
    )
    return solph.Model(es)


def chain(count, diesel=1.6, rent=100):
    rng = np.random.default_rng(4)
    depots, shops = [f"Depot {c}" for c in "ABCDEFGHIJ"], [f"shop-{j}" for j in range(count)]
    km = np.hypot(*(rng.uniform(0, 500, (2, 10, 1)) - rng.uniform(0, 500, (2, 1, count)))).round()
    need, room = rng.integers(20, 100, count), rng.integers(500, 1100, 10)
    model = pulp.LpProblem("chain", pulp.LpMaximize)
    lease = pulp.LpVariable.dicts("lease", depots, cat="Binary")
    ship = pulp.LpVariable.dicts("ship", (depots, shops), lowBound=0)
    model += (
        60.0 * need.sum()
        - pulp.lpSum(rent * (20 + room[i] / 50) * lease[d] for i, d in enumerate(depots))
        - pulp.lpSum(
            (2 + 0.06 * diesel * km[i, j]) * ship[d][s]
            for i, d in enumerate(depots)
            for j, s in enumerate(shops)
        )
    )
    for j, s in enumerate(shops):
        model += pulp.lpSum(ship[d][s] for d in depots) == need[j]
    for i, d in enumerate(depots):
        model += pulp.lpSum(ship[d].values()) <= room[i] * lease[d]
    return model
