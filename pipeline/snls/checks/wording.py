"""Numbers as the checks' messages give them."""


def percent(share: float) -> str:
    if share >= 10:
        return f"{share:.2g} times"
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"
