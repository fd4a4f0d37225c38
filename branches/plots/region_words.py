"""What a legend says of each region: what attracts there, and what tells it from the others."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from branches.region import Region, counts_in_words, outcome

# More letters than this in all would take over eight lines of a journal's column.
_MOST_LETTERS = 500
_SURVIVORS = re.compile(r" with (.+?)(?: alone)?(?= or | \(|$)")


def region_words(names: Mapping[Region, str]) -> dict[Region, str]:
    """Regions that differ get different words, unless they have been given one name."""
    full = _told_apart(names, {region: outcome(region) for region in names}, brief=False)
    if sum(map(len, set(full.values()))) <= _MOST_LETTERS:
        return full
    return _told_apart(names, _brief_outcomes(names), brief=True)


def _brief_outcomes(regions: Collection[Region]) -> dict[Region, str]:
    """Survivors stand in brackets, or are left out if they are the same on every attractor."""
    survivors = {name.partition(" with ")[2] for r in regions for name in r.attractors or ()}

    def listed(match: re.Match[str]) -> str:
        return f" ({match[1].replace(' and ', ', ')})" if len(survivors) > 1 else ""

    return {
        region: re.sub(
            r"\((\d+) of them\)",
            "\N{MULTIPLICATION SIGN}\\1",
            _SURVIVORS.sub(listed, outcome(region)),
        )
        for region in regions
    }


def _told_apart(
    names: Mapping[Region, str], outcomes: Mapping[Region, str], *, brief: bool
) -> dict[Region, str]:
    # From the last, since a cycle that comes or goes says more than the source inside it.
    counts = {r: counts_in_words(r.equilibria, r.cycles)[::-1] for r in names}
    found = {}
    for region, own in counts.items():
        alike, telling = [r for r in names if outcomes[r] == outcomes[region]], []
        for k, words in enumerate(own):
            if any(counts[r][k] != words and names[r] != names[region] for r in alike):
                telling.append(words)
                alike = [r for r in alike if counts[r][k] == words]
        patterns, pattern = list(dict.fromkeys(r.separatrices for r in alike)), region.separatrices
        if brief:
            pattern = f"pattern {patterns.index(pattern) + 1}" * (len(patterns) > 1)
        parts = outcomes[region], ", ".join(reversed(telling)), pattern
        found[region] = "; ".join(filter(None, parts))
    return found
