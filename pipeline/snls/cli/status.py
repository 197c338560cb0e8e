"""`snls status`."""

from snls.cli.arguments import Store
from snls.cli.terminal import printable
from snls.errors import warn


def status(store: Store) -> None:
    """Show how far a store is, during a run or after it."""
    from snls.store.damage import damaged
    from snls.store.findings import read_findings
    from snls.store.format.caveats import warn_of_caveats
    from snls.store.integrity.verify import quick_scan
    from snls.store.store import Store, holds_rare_event

    if holds_rare_event(store):
        _show_rare_event(store)
        return
    found = Store.at(store)
    size, ensemble = found.size(), found.record["ensemble"]
    size = size or ensemble["samples"]
    blocks, fault = quick_scan(found, size)
    if fault and fault.block is None:
        raise damaged(found.files.url, fault)
    done = found.count_done(blocks, size)
    schemes = (each if isinstance(each, str) else each["name"] for each in ensemble["schemes"])
    findings = read_findings(found)
    lines = [
        f"Study:   {found.record['title'] or store}",
        f"Schemes: {', '.join(schemes)}",
        f"Steps:   {', '.join(ensemble['taus'])}",
        f"Done:    {done:,} of {size:,} samples ({1000 * done // size / 10:g}%)",
        f"Checks:  {findings.verdict()}",
    ]
    print(printable("\n".join(lines)))
    warn_of_caveats(found.attributes, found.files.url)
    for message in findings.warnings():
        warn(message)
    if fault:
        raise damaged(found.files.url, fault)


def _show_rare_event(store: str) -> None:
    from snls.report.rare_event import in_words
    from snls.store.rare_answer import read_answer

    answer = read_answer(store)
    print(printable(in_words(answer)))
    for note in answer.attrs["notes"].splitlines():
        warn(note)
    if not answer["converged"]:
        warn(f"not converged: {answer['cause'].item()}")
