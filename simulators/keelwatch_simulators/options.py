"""What an experiment may change about a simulated ship."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Options:
    speed_change_kn: float = 0.0  # on passage, with the same departures
    fouling_pct_per_year: float = 0.0  # of propulsion power, from the run's start
    cleaning_at_s: float | None = None
    cleaning_pct: float = 5.0  # of the fuel that propulsion takes, from `cleaning_at_s` on
    meters_low_pct: float = 0.0  # every fuel meter reads this much too low
    mid_voyage_at_s: float | None = None  # shifts the timetable: mid-crossing, or towing, at this time
    lay_up_at_s: float | None = None  # the deep-sea ship lies idle after her next discharge
    lay_up_days: float = 45.0

    def __post_init__(self) -> None:
        # Past these a ship would miss its next departure, or ask more of its engines than they have.
        limits = {
            "speed_change_kn": (-2, 1),
            "fouling_pct_per_year": (0, 30),
            "cleaning_pct": (0, 30),
            "meters_low_pct": (-50, 50),
            "lay_up_days": (1, 120),
        }
        for name, (low, high) in limits.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} is {getattr(self, name)}; keep it between {low} and {high}")


DEFAULTS = Options()
