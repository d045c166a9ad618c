"""Headers as crews write them, in other languages, and in words that are made up for each file.

Nothing here is taken from the importer. A made-up word cannot be in any of its lists.
"""

from random import Random

# For each subject: the ways to head it, parted by "|". {} stands for the name of a fuel.
_ENGLISH = {
    "date": "Date|DATE|Report date|Dated|Noon of|Log date|Day / date|Date of report|Entry date|As of",
    "clock": "Time|Report time|Time of report|Hour",
    "zone": "Time zone|TZ|UTC offset|UTC +/-|GMT|Zone|Diff. to UTC",
    "from": "From|Date from|Period start|Start|Begin|Commenced",
    "to": "To|Date to|Period end|End|Until|Completed",
    "miles": "Distance|Dist.|Obs. dist|Miles|Day's run|Distance (nm)|NM sailed|DMG|Miles steamed|Run|"
    "Distance over ground|Sea miles|Dist. covered|Mileage|Passage made (nm)|GPS dist|Progress, nm|Advance",
    "hours": "Steaming hrs|Hours underway|Steaming time|Hrs at sea|Time under way|Sailing hours|STM TIME|"
    "Sea hours|Hours run|Hours steamed|Propelling hrs|Time on passage|Voyage hours|Making way (h)",
    "speed": "Speed|Avg speed|SOG|Av. spd (kn)|Knots",
    "burned": "{}|{} cons|{} consumed|{} consumption|Cons. {}|{} used|{} burnt|Daily {}|{} burn|FOC {}|"
    "{} expenditure|{} drawn|{} usage",
    "sum": "Total {}|{} total|Cumulative {}|{} to date|Voyage {}|{} since departure|Accum. {}|{}|{} tally",
    "stock": "{} ROB|ROB {}|{} remaining|{} on board|{} stock|{} in tanks|BROB {}|{} balance|{} held",
    "received": "{} bunkered|{} received|{} supplied|Bunkers {} recd|{} lifted|{} intake",
    "fuel": "Fuel type|Fuel|Grade|Product|Type of fuel|Oil|Bunker grade",
    "amount": "Consumption|Consumed|Quantity|Qty used|Amount|Burned",
    "ship": "Vessel|Ship|Name of vessel|M/V|Unit|Hull|Fleet member",
    "consumers": "M/E,Boiler,A/E|ME,BLR,AE|Main engine,Aux boiler,Generators|Main,Boiler,D/G",
    "hfo": "HFO|IFO|HSFO|IFO 380|H.F.O.|Heavy fuel oil|RMG 380",
    "diesel": "MGO|MDO|LSMGO|Diesel|Gas oil|D.O.|DMA",
}
_LANGUAGES = (
    "Datum|Distanz|Fahrzeit|Geschwindigkeit|Verbrauch {}|Bestand {}",
    "Fecha|Millas navegadas|Horas de navegación|Velocidad|Consumo {}|Existencias {}",
    "Dato|Utseilt distanse|Timer i sjøen|Fart|Forbruk {}|Beholdning {}",
    "Дата|Пройдено миль|Ходовое время|Скорость|Расход {}|Остаток {}",
    "Kuupäev|Läbitud tee|Sõidutunnid|Kiirus|{} kulu|{} jääk",
    "Dátum|Megtett út|Menetidő|Sebesség|{} fogyasztás|{} készlet",
    "Dagsetning|Vegalengd|Siglingatími|Hraði|{} eyðsla|{} birgðir",
    "Tarehe|Umbali|Saa za safari|Kasi|Matumizi {}|Akiba {}",
    "Diena|Nuplauktas atstumas|Plaukimo valandos|Greitis|{} sąnaudos|{} likutis",
)
_TRANSLATED = ("date", "miles", "hours", "speed", "burned", "stock")


def made_up(rng: Random) -> str:
    syllables = (rng.choice("bdfgklmnprstvz") + rng.choice("aeiou") for _ in range(rng.randint(3, 4)))
    return "".join(syllables).capitalize()


def choose(rng: Random) -> tuple[str, dict[str, str]]:
    """The kind of wording, and a header for each subject."""
    words = {subject: rng.choice(ways.split("|")) for subject, ways in _ENGLISH.items()}
    (kind,) = rng.choices(("English", "another language", "made-up words"), (3, 1, 1))
    if kind == "another language":
        words |= dict(zip(_TRANSLATED, rng.choice(_LANGUAGES).split("|"), strict=True))
    elif kind == "made-up words":
        for subject in rng.sample(_TRANSLATED, rng.randint(1, 3)):
            words[subject] = made_up(rng) + " {}" * ("{}" in words[subject])
    return kind, words
