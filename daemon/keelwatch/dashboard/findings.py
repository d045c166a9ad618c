"""The screen of the audit: where each year stands, and its findings."""

from rich.text import Text

from keelwatch.audit.findings import Finding
from keelwatch.dashboard.history import Audited
from keelwatch.dashboard.lines import flat, heading, line, wrapped
from keelwatch.dashboard.view import Page, Pick, View
from keelwatch.reports.findings import answer, span, stake


def findings_page(view: View) -> Page:
    """Open findings come first, and the newest of them."""
    if not view.audits or view.audit_is_behind:  # an answered finding must not be offered again
        return Page([line((view.waiting, "dim"))])
    rows, picks = list[Text](), dict[int, Pick]()
    for finding in sorted(view.findings, key=lambda own: (own.open, own.start), reverse=True):
        block = _block(view, finding)
        picks |= dict.fromkeys(range(len(rows), len(rows) + len(block)), finding)
        rows += block
    if not rows:
        rows = wrapped(view.width, "The audit compared the meters, the track, the reports and the tanks.")
        rows += wrapped(view.width, "It found nothing that does not fit.")
    head = flat(_state(view, audited) for audited in view.audits)
    hint = "↑ ↓ choose one" if len(view.findings) > 1 else "none" * (not picks)
    return Page(rows, (*head, heading(view.width, "Findings", (hint, "dim"))), picks or None, by_block=True)


def _state(view: View, audited: Audited) -> list[Text]:
    lead = (f"{audited.year}  ", "strong")
    reasons = [reason for reason in audited.provisional if reason != audited.warning]
    if not audited.provisional:
        words = [("Final. Press x to export the statement. ", "good"), (audited.doubt, "warn")]
    else:
        more = f" The statement gives {len(reasons) - 1} more." * (len(reasons) > 1)
        words = [("Provisional. ", "warn"), (f"{audited.doubt} {''.join(reasons[:1])}{more}".strip(), "")]
    return wrapped(view.width, *words, lead=lead)


def _block(view: View, finding: Finding) -> list[Text]:
    def indented(*words: str, style: str = "") -> list[Text]:
        return wrapped(view.width, (" ".join(words), style), lead="  ")

    def choice(key: str, words: str) -> list[Text]:
        return wrapped(view.width, words, lead=line("  ", (f"{key}  ", "title")))

    state = ("OPEN ", "bad") if finding.open else ("Settled ", "good")
    rows = wrapped(view.width, (f"{finding.title} ({finding.what})", "strong"), lead=state)
    rows += indented(f"{span(finding)}, id {finding.id}", style="dim")
    if not finding.open:
        rows += indented(finding.text, style="dim") + indented(answer(finding))
        return [*rows, *choice("w", "If this answer was wrong, withdraw it."), Text()]
    rows += indented(finding.text, stake(finding))
    if view.goes_on(finding):
        rows += indented(
            "It may still go on. Fix the cause first: an answer covers only the past.", style="warn"
        )
    if finding.overrule:
        rows += choice("o", finding.advice)
    elif finding.what in view.ship.consumers and " log fuel " in finding.commands[0]:
        rows += choice("f", finding.advice)
    else:
        rows += indented(finding.advice) + indented("Use the command line:", finding.commands[0], style="dim")
    return [*rows, *choice("e", "If the figures are right, explain why."), Text()]
