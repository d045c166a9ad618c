"""Random ship-years with misfortunes. The rule: if a year is final, its true CII lies in its range."""

from benchmarks.campaign.judge import Outcome, run_year

__all__ = ["Outcome", "run_year"]
