"""Why a run ended unverified, and what to try. It decides nothing."""


def so_far(search, objection):
    return objection.reason if objection else "not finished"


def ending(search, now, standing, rng):
    return "; ".join(o.reason for o in standing)
