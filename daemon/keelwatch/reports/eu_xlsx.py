"""The EU report as a workbook. Its figures are live formulas over the sheets Legs and Factors.

While a fact is missing, each of the four sheets is there twice: for the best case and for the worst.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path

from keelwatch.compliance.eu.cases import SHORE_POWER, Case, Ets, Row, Source
from keelwatch.reports import eu_tables as tables
from keelwatch.reports.eu import Report
from keelwatch.reports.sheets import Cell, Column, Formula, Plain, Sheet, Styled, column_letters, write_xlsx
from keelwatch.rules.eu._ets import priced_t
from keelwatch.rules.eu._fueleu import MJ_KWH
from keelwatch.rules.eu._fuels import gases
from keelwatch.rules.eu._scope import EU

_GIVEN = {
    "kind": Column("Kind"),
    "start": Column("From, UTC"),
    "end": Column("To, UTC"),
    "from_port": Column("From port"),
    "from_locode": Column("From code"),
    "to_port": Column("To port"),
    "to_locode": Column("To code"),
    "via": Column("Other stops"),
    "mrv_part": Column("MRV part"),
    "ets_share": Column("ETS share", 1),
    "ets_exempt": Column("ETS derogation"),
    "fueleu_share": Column("FuelEU share", 1),
    "fueleu_exempt": Column("FuelEU derogation"),
    "uk_ets_share": Column("UK ETS share", 1),
    "distance_nm": Column("Distance, nm", 1),
    "at_sea_h": Column("At sea, h", 2),
    "cargo_t": Column("Cargo, t", 0),
    "passengers": Column("Passengers", 0),
    "shore_kwh": Column("Shore power, kWh", 0),
}
_WORKED_OUT = {name: Column(f"{label}, t", 3) for name, label in tables.AMOUNTS.items()} | {
    "ets": Column("ETS covered, t", 3),
    "uk_ets": Column("UK ETS covered, t", 3),
    "energy_mj": Column("FuelEU energy, MJ", 0),
}
_FACTORS = [
    *map(Column, ("Scheme", "Fuel", "Kind")),
    *(Column(f"Factor {gas}, t/t", 5) for gas in ("CO2", "CH4", "N2O")),  # D to F
    Column("Slip, %", 1),
    Column("LCV, MJ/kg", 1),  # H
    Column("Well-to-tank, g/MJ", 3),
    Column("Zero-rated CO2", 0),  # J
    Column("Weight of CH4", 0),
    Column("Weight of N2O", 0),  # L
    *(Column(f"{gas} emitted, t/t", 5) for gas in ("CO2", "CH4", "N2O")),  # M to O
    Column("CO2e that counts, t/t", 5),  # P
]
_GAS_COLUMNS = {"co2_t": "M", "ch4_t": "N", "n2o_t": "O", "co2e_t": "P"}


def write(path: Path, report: Report) -> None:
    heading, sheets = report.heading, []
    if report.has_figures and report.worst.figures.legs:
        is_one = report.best.figures == report.worst.figures
        cases = {"": report.worst} if is_one else {"Worst_": report.worst, "Best_": report.best}
        sheets = [sheet for prefix, case in cases.items() for sheet in _Book(case, prefix).sheets()]
    if heading.findings:
        columns = [
            Column("Missing fact", None, 60),
            Column("What to do", None, 50),
            Column("Command", None, 70),
        ]
        rows = [[own.text, own.advice, command] for own in heading.findings for command in own.commands]
        sheets.append(Sheet("Findings", columns, rows))
    if heading.deadlines:
        headers, due = tables.deadlines(heading)
        sheets.append(Sheet("Deadlines", [*map(Column, headers)], due))
    title = tables.title(heading)
    front = Sheet("Report", [Column(title, None, 24), Column("As stored", None, 110)], [*_front(report)])
    write_xlsx(path, [front, *sheets], title=f"{title} · {heading.ship['name']}")


def _front(report: Report) -> Iterator[list[Cell]]:
    heading = report.heading
    yield ["Ship", heading.ship["name"] + " (SIMULATED)" * heading.simulated]
    if heading.reason:
        yield ["Result", heading.reason]
        return
    lines = {
        "IMO number": [str(heading.ship["imo_number"] or "–")],
        "Company": [heading.company or "–"],
        "Verifier": [heading.verifier or "–"],
        "Fuel found by": [heading.monitoring_method or "–"],
        "Status": ["Complete" if heading.complete else "PROVISIONAL", *heading.provisional],
        "Audit": tables.audit_lines(heading),
        "Result": [*tables.headline(report)],
        "Derogations": [*map(tables.claim_line, heading.derogations)],
        "Notes": [heading.standing, *heading.notes],
        "Computed by": [f"Keelwatch {heading.keelwatch_version}"],
        "Ledger head": [heading.ledger_head],
    }
    for label, texts in lines.items():
        for at, text in enumerate(texts):
            yield [label * (not at), text]


def _given(row: Row, name: str) -> Plain:
    value = getattr(row, name)
    if name in ("start", "end"):
        return datetime.fromisoformat(value)
    return ", ".join(value) if isinstance(value, list) else value


class _Book:
    """The sheets of one case."""

    def __init__(self, case: Case, prefix: str) -> None:
        self._figures, self._factors, self._prefix = case.figures, case.factors, prefix
        self._fuels = [*case.factors["mrv"]]
        self._keys = [(scheme, fuel) for scheme, fuels in case.factors.items() for fuel in fuels]
        names = [*_GIVEN, *(f"fuel {name}" for name in self._fuels), *_WORKED_OUT]
        self._letters = {name: column_letters(at) for at, name in enumerate(names)}
        self._rows: list[list[Cell]] = []

    def sheets(self) -> list[Sheet]:
        self._mrv()
        self._ets("ets", self._figures.ets)
        if self._figures.uk_ets:
            self._ets("uk_ets", self._figures.uk_ets)
        energy = self._fueleu()
        columns = [Column("Item", None, 52), Column("Value", 0, 20), Column("Unit or note", None, 44)]
        figures = Sheet(f"{self._prefix}Figures", columns, self._rows)
        return [figures, self._legs(), self._factor_sheet(), self._allocation(energy)]

    def _add(self, item: str, value: float | None, decimals: int, note: str = "", formula: str = "") -> str:
        """A row of the sheet Figures. It returns the value's address."""
        cell = Formula(f"={formula}", value) if formula else value
        self._rows.append([item, Styled(cell, decimals), note])
        return f"B{len(self._rows) + 1}"

    def _heading(self, text: str) -> None:
        self._rows += [*[[]] * bool(self._rows), [Styled(text, bold=True)]]

    def _column(self, name: str) -> str:
        letter = self._letters[name]
        return f"{self._prefix}Legs!${letter}$2:${letter}${len(self._figures.legs) + 1}"

    def _factor(self, scheme: str, fuel: str, letter: str) -> str:
        return f"{self._prefix}Factors!${letter}${self._keys.index((scheme, fuel)) + 2}"

    def _in_scope(self, *names: str) -> str:
        return (
            f'SUMPRODUCT(--({self._column("mrv_part")}<>"out_of_scope"),{",".join(map(self._column, names))})'
        )

    def _mrv(self) -> None:
        mrv, totals = self._figures.mrv, {}
        self._heading("EU MRV")
        for name, label in tables.AMOUNTS.items():
            totals[name] = self._add(f"{label} under MRV", getattr(mrv, name), 3, "t", self._in_scope(name))
        for part, title in (tables.PARTS | {"out_of_scope": "Out of scope"}).items():
            emitted = mrv.parts.get(part, mrv.out_of_scope)
            for name, label in tables.AMOUNTS.items() if part != "unknown" or emitted.fuel_t else ():
                formula = f'SUMIF({self._column("mrv_part")},"{part}",{self._column(name)})'
                self._add(f"{title}: {label}", getattr(emitted, name), 3, "t", formula)
        for name, label in tables.AMOUNTS.items():
            moored = f'({self._column("mrv_part")}="in_port")*({self._column("kind")}="stay")'
            formula = f"SUMPRODUCT({moored},{self._column(name)})"
            self._add(f"At berth: {label}", getattr(mrv.at_berth, name), 3, "t", formula)
        share = self._add("Passengers' share", mrv.passenger_share_pct, 1, "%")
        shares = {"g_passenger_nm": f"{share}/100", "g_cargo_nm": f"(1-{share}/100)"}
        for title, split, own in zip(
            ("Passengers", "Freight"), (mrv.passengers, mrv.freight), shares.values(), strict=True
        ):
            for name, label in tables.AMOUNTS.items() if split else ():
                self._add(f"{title}: {label}", getattr(split, name), 3, "t", f"{totals[name]}*{own}")
        self._indicators(totals, shares)

    def _indicators(self, totals: Mapping[str, str], shares: Mapping[str, str]) -> None:
        mrv = self._figures.mrv
        divisors = {
            "kg_nm": ("Distance", mrv.distance_nm, "nm", ["distance_nm"]),
            "kg_h": ("Time at sea", mrv.at_sea_h, "h", ["at_sea_h"]),
            "g_cargo_nm": ("Cargo carried", mrv.tonne_miles, "t·nm", ["distance_nm", "cargo_t"]),
            "g_passenger_nm": (
                "Passengers carried",
                mrv.passenger_miles,
                "passenger·nm",
                ["distance_nm", "passengers"],
            ),
        }
        for per, (title, amount, unit, names) in divisors.items():
            if amount is None:  # a sum over the voyages that have it would look complete
                continue
            divisor = self._add(title, amount, 1, unit, self._in_scope(*names))
            scale = f"1000000*{shares[per]}" if per in shares else "1000"
            for name in ("fuel_t", "co2_t", "co2e_t"):
                if (value := mrv.indicators[f"{name[:-2]}_{per}"]) is not None:
                    label = f"{tables.AMOUNTS[name]}, {tables.PER[per]}"
                    self._add(label, value, 3, "", f"{totals[name]}*{scale}/{divisor}")

    def _ets(self, scheme: str, ets: Ets) -> None:
        name = tables.SCHEMES[scheme]
        self._heading(name + ", indicative" * (scheme == "uk_ets"))
        stored = self._add("Stored CO2", ets.stored_co2_t, 3, "t")
        ice = self._add("Factor for ice class", ets.ice_factor, 2)
        formula = f"MAX(0,SUM({self._column(scheme)})-{stored})*{ice}"
        covered = self._add(f"{name} covered", ets.covered_t, 3, "t", formula)
        phase_in = self._add("Phase-in", ets.phase_in, 2)
        owed = self._add(f"{name} allowances", ets.allowances_t, 3, "", f"{covered}*{phase_in}")
        price = self._add(f"{name} price", ets.price, 2, f"{ets.currency} each: enter your own")
        self._add(f"{name} cost", ets.cost, 0, ets.currency, f'IF({price}="","",{owed}*{price})')

    def _fueleu(self) -> str:
        """It returns the address of the energy in scope."""
        own, rule = self._figures.fueleu, EU["penalty"]
        wtw, reward, allocated = (f"{self._prefix}Allocation!{x}2:{x}{len(own.sources) + 1}" for x in "BCF")
        self._heading("FuelEU Maritime")
        energy = self._add("Energy in scope", own.energy_mj, 0, "MJ", f"SUM({self._column('energy_mj')})")
        wind = self._add("Factor for wind", own.wind_factor, 2)
        mean = f'IF({energy}>0,{wind}*SUMPRODUCT({allocated},{wtw})/SUMPRODUCT({allocated},{reward}),"")'
        intensity = self._add("Intensity", own.intensity_g_mj, 5, "g/MJ", mean)
        target = self._add("Target", own.target_g_mj, 5, "g/MJ")
        formula = f"IF({energy}>0,({target}-{intensity})*{energy}/1000000,0)"
        steps = [
            self._add("Balance of the year", own.balance_t, 3, "t of CO2e; a deficit is negative", formula),
            self._add("From the year before", own.opening_t, 3, "t"),
            self._add("From a pool", own.pool_transfer_t, 3, "t"),
            self._add("Borrowed", own.borrowed_t, 3, "t"),
        ]
        closing = self._add("Closing balance", own.closing_t, 3, "t", "+".join(steps))
        years = self._add("Penalised years in a row", own.penalty_years, 0)
        fuel_t = f"-{closing}*1000000/({intensity}*{rule['mj_t']})"
        penalty = f"{fuel_t}*{rule['eur_t']}*(1+(MAX({years},1)-1)*{rule['rise_a_year']})"
        formula = f'IF({closing}>-0.000001,0,IF(N({intensity})>0,{penalty},""))'
        self._add("Penalty", own.penalty_eur, 0, "EUR", formula)
        return f"{self._prefix}Figures!{energy}"

    def _has_all_gases(self, scheme: str) -> bool:
        return scheme != "ets" or self._figures.ets.all_gases

    def _factor_sheet(self) -> Sheet:
        rows: list[list[Cell]] = []
        for y, (scheme, fuel) in enumerate(self._keys, 2):
            own, weights = self._factors[scheme][fuel], EU["weights"].get(scheme, EU["weights"]["mrv"])
            ch4, n2o = (weights[gas] * self._has_all_gases(scheme) for gas in ("ch4", "n2o"))
            emitted, burned = gases(own, 1), f"(1-G{y}/100)"
            counted = emitted.co2_t * (not own.zero_rated) + ch4 * emitted.ch4_t + n2o * emitted.n2o_t
            rows.append(
                [
                    *(tables.SCHEMES[scheme], fuel, own.kind, own.co2, own.ch4, own.n2o, own.slip_pct),
                    *((own.lcv_mj_kg, own.wtt_g_mj) if scheme == "fueleu" else (None, None)),
                    *(int(own.zero_rated), ch4, n2o),
                    Formula(f"={burned}*D{y}", emitted.co2_t),
                    Formula(f"={burned}*E{y}+G{y}/100", emitted.ch4_t),
                    Formula(f"={burned}*F{y}", emitted.n2o_t),
                    Formula(f"=M{y}*(1-J{y})+K{y}*N{y}+L{y}*O{y}", counted),
                ]
            )
        return Sheet(f"{self._prefix}Factors", _FACTORS, rows)

    def _legs(self) -> Sheet:
        letters = self._letters

        def weighed(scheme: str, letter: str) -> str:
            """With {y} for the row."""
            terms = (
                f"{letters[f'fuel {own}']}{{y}}*{self._factor(scheme, own, letter)}" for own in self._fuels
            )
            return "+".join(terms) or "0"

        formulas = {"fuel_t": "+".join(f"{letters[f'fuel {own}']}{{y}}" for own in self._fuels) or "0"}
        formulas |= {name: weighed("mrv", letter) for name, letter in _GAS_COLUMNS.items()}
        priced = {}
        for scheme in {"ets", "uk_ets"} & self._factors.keys():
            formulas[scheme] = f"{letters[f'{scheme}_share']}{{y}}*({weighed(scheme, 'P')})"
            all_gases = self._has_all_gases(scheme)
            priced[scheme] = {
                name: priced_t(own, all_gases=all_gases) for name, own in self._factors[scheme].items()
            }
        shore = f'IF(A{{y}}="voyage",0,{MJ_KWH}*{letters["shore_kwh"]}{{y}})'
        formulas["energy_mj"] = f"{letters['fueleu_share']}{{y}}*(1000*({weighed('fueleu', 'H')})+{shore})"
        rows: list[list[Cell]] = []
        for y, row in enumerate(self._figures.legs, 2):
            values = {name: getattr(row, name) for name in (*_GAS_COLUMNS, "energy_mj")}
            values["fuel_t"] = sum(row.fuel_t[name] for name in self._fuels)
            for scheme, per_t in priced.items():
                values[scheme] = getattr(row, f"{scheme}_share") * sum(
                    row.fuel_t[n] * t for n, t in per_t.items()
                )
            rows.append(
                [
                    *(_given(row, name) for name in _GIVEN),
                    *(row.fuel_t[name] for name in self._fuels),
                    *(
                        Formula(f"={formulas[name].format(y=y)}", values[name]) if name in formulas else None
                        for name in _WORKED_OUT
                    ),
                ]
            )
        fuels = [Column(f"Fuel {name}, t", 3) for name in self._fuels]
        return Sheet(f"{self._prefix}Legs", [*_GIVEN.values(), *fuels, *_WORKED_OUT.values()], rows)

    def _allocation(self, energy: str) -> Sheet:
        own = self._figures.fueleu
        ratio = (own.intensity_g_mj or 0) / own.wind_factor

        def rank(source: Source) -> float:
            """A reward is worth the ship's own intensity."""
            return source.wtw_g_mj - ratio * source.reward

        ranks, last = sorted({*map(rank, own.sources)}), len(own.sources) + 1
        covered, rows = f"({self._column('fueleu_share')}>0)", list[list[Cell]]()
        for y, source in enumerate(sorted(own.sources, key=rank), 2):
            if source.name == SHORE_POWER:
                moored = f'({self._column("kind")}<>"voyage")'
                wtw, available = "0", f"{MJ_KWH}*SUMPRODUCT({covered}*{moored},{self._column('shore_kwh')})"
            else:
                lcv, wtt, co2e = (self._factor("fueleu", source.name, letter) for letter in "HIP")
                wtw = f"{wtt}+1000*{co2e}/{lcv}"
                available = f"1000*{lcv}*SUMPRODUCT(--{covered},{self._column(f'fuel {source.name}')})"
            before, equal = (f"SUMPRODUCT(--(D$2:D${last}{sign}D{y}),E$2:E${last})" for sign in "<=")
            rows.append(
                [
                    *(source.name, Formula(f"={wtw}", source.wtw_g_mj), source.reward),
                    *(ranks.index(rank(source)) + 1, Formula(f"={available}", source.available_mj)),
                    Formula(
                        f"=IF(E{y}>0,E{y}*MAX(0,MIN(1,({energy}-{before})/{equal})),0)", source.allocated_mj
                    ),
                ]
            )
        columns = [Column("Source"), Column("Well-to-wake, g/MJ", 5), Column("Reward", 0), Column("Order", 0)]
        columns += [Column("Available, MJ", 0, 16), Column("Allocated, MJ", 0, 16)]
        return Sheet(f"{self._prefix}Allocation", columns, rows)
