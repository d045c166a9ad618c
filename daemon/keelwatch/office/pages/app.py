"""The addresses, and what each page is made from."""

import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from keelwatch._base.errors import InputError
from keelwatch._base.text import number, printable
from keelwatch._base.times import DAY_S, HOUR_S, minute
from keelwatch.ledger.fleet.interface import is_outage, open_store
from keelwatch.office.books import statement_of
from keelwatch.office.figures import Day, Detail
from keelwatch.office.fleet import fleet, ship_of, total, usual_year
from keelwatch.office.pages import charts
from keelwatch.office.standing import is_ship_id
from keelwatch.reports.statement_files import WRITERS

SHIPS_A_PAGE, VOYAGES_A_PAGE = 1000, 25
_STATEMENTS_AT_ONCE, _READERS_AT_ONCE = 2, 8
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_MEDIA = {
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv",
    "json": "application/json",
}


def _ago(span_s: float) -> str:
    for unit_s, unit in ((DAY_S, "days"), (HOUR_S, "hours"), (60, "minutes")):
        if span_s >= 2 * unit_s:
            return f"{span_s // unit_s:,.0f} {unit} ago"
    return "just now"


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    # Ships' text cannot turn the writing direction of what follows it.
    finalize=lambda value: printable(value) if type(value) is str else value,
)
_TEMPLATES.filters.update(number=number, minute=minute, ago=_ago, segment=partial(quote, safe=""))


class Pages:
    def __init__(self, address: str, trouble: Callable[[], str | None], allowance_eur: float | None) -> None:
        self._address, self._trouble, self._allowance_eur = address, trouble, allowance_eur
        self._statements = threading.Semaphore(_STATEMENTS_AT_ONCE)
        self._readers = threading.Semaphore(_READERS_AT_ONCE)  # each has a connection to the store
        style = files(__package__).joinpath("templates/style.css").read_bytes()
        self.app = Starlette(
            routes=[
                Route("/", self._fleet),
                Route("/ships/{ship}", self._ship),
                Route("/ships/{ship}/statement-{year}.{format}", self._statement),
                Route("/style.css", lambda _: Response(style, headers=_HEADERS, media_type="text/css")),
            ],
            exception_handlers={HTTPException: self._error, InputError: self._error},
        )

    def _page(self, request: Request, name: str, status: int = 200, **values: Any) -> Response:
        # Relative addresses, so that the pages also work in a folder behind a proxy.
        root = "../" * (request.scope["raw_path"].count(b"/") - 1) or "./"
        text = _TEMPLATES.get_template(f"{name}.html").render(
            root=root, now_s=time.time(), trouble=self._trouble(), allowance_eur=self._allowance_eur, **values
        )
        return Response(text, status, _HEADERS, "text/html")

    def _error(self, request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return self._page(request, "error", error.status_code, text=error.detail)
        return self._page(request, "error", 503 if is_outage(error) else 409, text=str(error))

    def _fleet(self, request: Request) -> Response:
        with self._readers, open_store(self._address) as store:
            years = store.years()
            year = _year(request.query_params.get("year"), years)
            ships = fleet(store, year, time.time())
        counted = [ship for ship in ships if not ship.copy_of]
        known = [ship.figures for ship in counted if ship.figures]
        covered = [own.eu for own in known if not own.eu.reason]
        return self._page(
            request,
            "fleet",
            year=year,
            years=years,
            count=len(ships),
            urgent=sum(bool(ship.concerns) for ship in ships),
            provisional=sum(not (own.complete and own.eu.complete) for own in known),
            simulated=sum(own.simulated for own in known),
            co2_t=sum(tonnes) if (tonnes := [own.co2_t for own in known if own.co2_t is not None]) else None,
            without_co2=len(counted) - len(tonnes),
            allowances_t=total([own.allowances_t for own in covered]),
            penalty_eur=total([own.penalty_eur for own in covered]),
            without_eu=len(counted) - len(known) + sum(own.allowances_t.low is None for own in covered),
            **_paged(request, ships, SHIPS_A_PAGE),
        )

    def _ship(self, request: Request) -> Response:
        name = _ship_id(request)
        with self._readers, open_store(self._address) as store:
            years = store.years(name)
            year = _year(request.query_params.get("year"), years)
            rows, stored = store.ships(year, name), store.year(name, year)
        if not rows:
            raise HTTPException(404, "The office has no ship with this ID.")
        ship = ship_of(rows[0]._replace(year=stored.figures if stored else None), time.time())
        detail, drawn = Detail([], [], [], []), []
        if stored and ship.figures:
            detail = msgspec.json.decode(stored.detail, type=Detail)
            days = msgspec.json.decode(stored.days, type=list[Day])
            drawn = [
                charts.cii_by_month(detail.months, ship.figures.cii["boundaries"]),
                charts.by_day("Fuel of each day, t", "t", year, days, [day.fuel_t for day in days]),
                charts.by_day(
                    "Distance of each day, nm", "nm", year, days, [day.distance_nm for day in days]
                ),
            ]
        return self._page(
            request,
            "ship",
            ship=ship,
            year=year,
            years=years,
            detail=detail,
            charts=[*filter(None, drawn)],
            formats=_MEDIA,
            **_paged(request, detail.voyages[::-1], VOYAGES_A_PAGE),
        )

    def _statement(self, request: Request) -> Response:
        name, year = _ship_id(request), _year(request.path_params["year"], [])
        if (wanted := request.path_params["format"]) not in _MEDIA:
            raise HTTPException(404, f"A statement comes as {', '.join(_MEDIA)}.")
        with self._statements, open_store(self._address) as store, tempfile.TemporaryDirectory() as folder:
            if not store.ships(only=name):
                raise HTTPException(404, "The office has no ship with this ID.")
            prepared = statement_of(store, name, year, head := request.query_params.get("head"))
            WRITERS[wanted](path := Path(folder) / "statement", prepared)
            content = path.read_bytes()
        then = f"-{prepared.statement.ledger_head[:8]}" if head else ""  # so it cannot pass for today's
        saved_as = f"attachment; filename*=UTF-8''{quote(name, safe='')}-statement-{year}{then}.{wanted}"
        return Response(content, 200, _HEADERS | {"Content-Disposition": saved_as}, _MEDIA[wanted])


def _ship_id(request: Request) -> str:
    if not is_ship_id(name := str(request.path_params["ship"])):
        raise HTTPException(404, "The office has no ship with this ID.")
    return name


def _number(text: str, low: int, high: int, what: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 9 and low <= int(text) <= high):
        raise HTTPException(400, f"The {what} must be a number from {low} to {high}.")
    return int(text)


def _year(text: str | None, years: list[int]) -> int:
    return usual_year(years, time.time()) if text is None else _number(text, 1990, 2199, "year")


def _paged(request: Request, rows: list[Any], size: int) -> dict[str, Any]:
    pages = max(-(-len(rows) // size), 1)
    page = _number(request.query_params.get("page", "1"), 1, pages, "page")
    return {"rows": rows[(page - 1) * size : page * size], "page": page, "pages": pages}
