"""The best consistent set of orbits, clocks and biases for a day."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from pyppp.base.errors import Notice, ProductError
from pyppp.base.gpstime import DAY_NS, Span, from_day_of_year, iso_date
from pyppp.formats.bias_records import Biases
from pyppp.formats.kinds import Kind
from pyppp.formats.network_label import NetworkLabel
from pyppp.products.catalogue import Entry
from pyppp.products.complements import Part, complementary_parts
from pyppp.products.lines import Line, Match, antenna_family, antenna_family_at, centre_of

BiasReader = Callable[[Entry], Biases]

# In order of preference. A clock file counts for the wide lanes in its header.
_BIAS_KINDS = (Kind.BIAS_SINEX, Kind.SGG_FCB, Kind.JAXA_FCB, Kind.CLOCK, Kind.WSB)
_LATENCIES = ("real-time", "ultra-rapid", "rapid", "", "final")
# Empirical: a monthly DCB file comes out some days after its month, and serves until the next does.
DCB_LIFE_NS = 40 * DAY_NS
_CODE_M20_SINCE_NS = from_day_of_year(2021, 122)  # GPS week 2156


class ProductQuery(NamedTuple):
    centre: str | None = None
    model: str | None = None  # among networks' products, one of this model comes first
    for_network: bool = False  # the ordinary products, from which a network's are made
    systems: str = ""  # that are asked for
    add_biases: bool = False  # those whose sign is unknown


class ProductSet(NamedTuple):
    """In each list the first file has the last word."""

    line: Line  # of the clocks
    orbits: list[Entry]
    clocks: list[Entry]  # none: the orbit file's
    biases: list[Entry]  # made for these clocks, as far as the files say
    has_phase_biases: bool
    notices: list[Notice]
    spare_clocks: Sequence[Entry] = ()  # of the same product and start
    bias_parts: Mapping[Entry, set[Part]] = {}  # of files that serve in part
    atmospheres: Sequence[Entry] = ()  # at most one, made with the biases

    @property
    def network(self) -> NetworkLabel | None:
        return self.biases[0].network if self.biases else None

    @property
    def model(self) -> str:
        """The user-side model that fits. CNES's wide lanes go with integer phase clocks."""
        if self.network:
            return self.network.model
        return "pcm" if self.biases and self.biases[0].kind in (Kind.CLOCK, Kind.WSB) else "sdbs"

    def antenna_family(self, day_ns: int) -> str:
        """The first that the files state, else the date's."""
        stated = (e.antenna_model for e in (*self.biases[:1], *self.clocks[:1], self.orbits[0]))
        return next(filter(None, map(antenna_family, stated)), antenna_family_at(day_ns))

    def frame(self, stated: str, day_ns: int) -> str:
        """Where the orbit states none, that of its own antennas: a network's may be others."""
        if stated.upper() not in ("", "UNDEF", "ITRF", "ITRF2"):  # the last is cut to five letters
            return stated
        ordinary = (e.antenna_model for e in (self.orbits[0], *self.clocks[:1]) if not e.network)
        return next(filter(None, ordinary), antenna_family_at(day_ns))

    def own_antex(self, day_ns: int) -> str:
        """CODE's MGEX line said IGS14, but had ANTEX files that only their names tell apart."""
        line = self.line
        if (line.centre, line.campaign, self.antenna_family(day_ns)) != ("COD", "MGX", "IGS14"):
            return ""
        return "M20.ATX" if day_ns >= _CODE_M20_SINCE_NS else "M14.ATX"


def choose(entries: list[Entry], day: Span, query: ProductQuery, read: BiasReader) -> ProductSet:
    centre = query.centre
    entries = [entry for entry in entries if not (query.for_network and entry.network)]
    today = [entry for entry in entries if entry.span.overlap_ns(day)]
    orbits = [entry for entry in today if entry.kind is Kind.ORBIT]
    if not orbits:
        raise _no_orbit(entries, day)
    if centre:
        found = sorted({entry.line.centre for entry in orbits})
        orbits = [entry for entry in orbits if entry.line.centre == centre_of(centre)]
        if not orbits:
            raise ProductError(
                f"no orbit of centre {centre} for {iso_date(day.start_ns)} is among the products;"
                f" there are orbits of {', '.join(found)}"
            )

    def merit(chosen: ProductSet) -> tuple[object, ...]:
        orbit = chosen.orbits[0]
        systems = {system for entry in chosen.orbits for system in entry.systems}
        return (
            # Wuhan's two lines share a centre, and go by the labels on their clock files.
            bool(centre and (chosen.clocks or [orbit])[0].path.name.upper().startswith(centre)),
            len(systems & set(query.systems)),
            round(4 * orbit.span.overlap_ns(day) / DAY_NS),
            chosen.has_phase_biases,
            # Whoever adds a network's product means it to be used.
            (chosen.network is not None, chosen.model == query.model, bool(chosen.atmospheres)),
            bool(chosen.clocks),
            -sum(notice.code == "products_unverified" for notice in chosen.notices),
            -len(chosen.notices),
            _LATENCIES.index(chosen.line.latency),
            orbit.span.overlap_ns(day),
            -orbit.step_ns,
            len(systems),
            # A later issue predicts less of the day.
            orbit.span.start_ns if orbit.line.latency == "ultra-rapid" else 0,
        )

    sets = []
    for orbit in orbits:
        base = _orbits_and_clocks(orbit, entries, today, day)
        sets += [_with_biases(base, today, day, read, query), *_network_sets(base, today)]
    chosen = max(sets, key=merit)
    return chosen._replace(notices=[*chosen.notices, *_refused_atmosphere(chosen, entries, day)])


def _refused_atmosphere(chosen: ProductSet, entries: list[Entry], day: Span) -> list[Notice]:
    offered = [entry for entry in entries if entry.kind is Kind.ATMOSPHERE]
    today = [entry for entry in offered if entry.span.overlap_ns(day)]
    if chosen.atmospheres or not (today or (offered and chosen.network)):
        return []
    entry = (today or offered)[0]
    used = f"those in {chosen.biases[0].path}" if chosen.has_phase_biases else "none at all"
    cause = (
        f"it was made with the biases of another network or run, and the solution has {used}"
        if today
        else f"it is of {iso_date(entry.span.start_ns)}, and not of {iso_date(day.start_ns)}"
    )
    return [Notice("products_mismatch", f"the atmosphere in {entry.path} is not used: {cause}")]


def dcb_entries(entries: list[Entry], day: Span) -> list[Entry]:
    """The day's DCB files or, without any, those of the weeks before, the newest first."""
    files = [entry for entry in entries if entry.kind is Kind.DCB]
    before = Span(day.start_ns - DCB_LIFE_NS, day.start_ns)
    return [entry for entry in files if entry.span.overlap_ns(day)] or sorted(
        (entry for entry in files if entry.span.overlap_ns(before)), key=lambda e: -e.span.end_ns
    )


def has_phase_biases(biases: Biases) -> bool:
    return any(bias.signal[0] == "L" and not bias.relative_to for bias in biases.records)


def _no_orbit(entries: list[Entry], day: Span) -> ProductError:
    date = iso_date(day.start_ns)
    orbits = [entry for entry in entries if entry.kind is Kind.ORBIT]
    if not orbits:
        message = f"no orbit (SP3) file is among the products; add one for {date}"
        if any(entry.kind is Kind.NAVIGATION for entry in entries):
            message += ", or use --mode code, which needs only the navigation file"
        return ProductError(message)
    nearest = min(orbits, key=lambda entry: abs(entry.span.start_ns - day.start_ns))
    return ProductError(
        f"the products are of another day: the observations are of {date}, but the nearest orbit,"
        f" {nearest.path}, is of {iso_date(nearest.span.start_ns)}; add the products for {date}"
    )


def _orbits_and_clocks(
    orbit: Entry, entries: list[Entry], today: list[Entry], day: Span
) -> ProductSet:
    notices = []
    around = Span(day.start_ns - 10 * orbit.step_ns, day.end_ns + 10 * orbit.step_ns)
    neighbours = [
        entry
        for entry in entries
        if (entry.kind, entry.step_ns) == (Kind.ORBIT, orbit.step_ns)
        and entry.span.overlap_ns(around)
        and entry.of_antennas == orbit.of_antennas
        and entry.line.match(orbit.line) is Match.YES
        and (
            entry.span.start_ns != orbit.span.start_ns
            or (entry.line == orbit.line and not entry.systems & orbit.systems)
        )
    ]

    offered = [entry for entry in today if entry.kind is Kind.CLOCK and not entry.network]
    clocks, spare = _same_product(_ranked(offered, orbit.line, day))
    line = clocks[0].line.completed_by(orbit.line) if clocks else orbit.line
    if offered and not clocks:
        message = (
            f"{offered[0].path} is not used: its clocks are of {offered[0].line}, and the orbit"
            f" {orbit.path} is of {orbit.line}"
        )
        notices.append(Notice("products_mismatch", message))
    elif clocks and clocks[0].line.match(orbit.line) is Match.UNPROVED:
        message = (
            f"nothing shows that the clocks in {clocks[0].path} were made with the orbit"
            f" {orbit.path}; a mix of solutions costs centimetres"
        )
        notices.append(Notice("products_unverified", message))
    return ProductSet(line, [orbit, *neighbours], clocks, [], False, notices, spare)


def _with_biases(
    base: ProductSet, today: list[Entry], day: Span, read: BiasReader, query: ProductQuery
) -> ProductSet:
    line, clocks, notices = base.line, base.clocks, list(base.notices)
    # Wide lanes in a header belong to the clocks under it, and to no others.
    offered = [
        e for e in today if e.kind in _BIAS_KINDS and (e.kind is not Kind.CLOCK or e.wide_lanes)
    ]
    ranked = _ranked([entry for entry in offered if not entry.network], line, day)
    fitting = [entry for entry in ranked if entry.kind is not Kind.CLOCK or entry in clocks]
    with_phase = [entry for entry in fitting if has_phase_biases(read(entry))]
    with_code = [e for e in fitting if any(not bias.relative_to for bias in read(e).records)]
    parts = complementary_parts(with_phase, with_code, read, day)
    biases = list(dict.fromkeys([*(with_phase or with_code)[:1], *parts]))
    base = base._replace(bias_parts=parts)
    if query.for_network:
        # It takes only the code biases.
        return base._replace(biases=biases)
    # Another centre's biases may well lie by, but a network's product is added to be used.
    foreign = (e for e in offered if e not in fitting and (e.network or not with_phase))
    if other := next((entry for entry in foreign if has_phase_biases(read(entry))), None):
        theirs = f"the clocks of {other.line}"
        if other.network and other.network.model != "sdbs":
            theirs = f"the clock file that was written with them, and orbits of {other.line}"
        message = (
            f"the phase biases in {other.path} are not used: they were made for"
            f" {theirs}, and these are of {line}; a mix would give wrong fixes"
        )
        notices.append(Notice("products_mismatch", message))
    for entry in biases:
        if entry in with_phase and entry.kind is not Kind.CLOCK:
            notices += _unverified(entry, line)
    return base._replace(biases=biases, has_phase_biases=bool(with_phase), notices=notices)


def _unverified(biases: Entry, line: Line) -> list[Notice]:
    message = (
        f"nothing shows that {biases.path} was made for the clocks of {line};"
        " ambiguities are fixed only where they gather about the integers"
    )
    proved = biases.line.match(line) is Match.YES and not biases.sign_unknown
    return [] if proved else [Notice("products_unverified", message)]


def _network_sets(base: ProductSet, today: list[Entry]) -> list[ProductSet]:
    """A set for each product of `pyppp fcb` that was made from these orbits and clocks."""
    sets = []
    for biases in today:
        label = biases.network
        if not label or biases.kind is not Kind.BIAS_SINEX or not biases.line.match(base.line):
            continue
        phase_clocks = [e for e in today if e.kind is Kind.CLOCK and e.network == label][:1]
        if phase_clocks or label.model == "sdbs":
            notices = base.notices + _unverified(biases, base.line)
            clocks = phase_clocks or base.clocks
            spare = [] if phase_clocks else base.spare_clocks
            found = ProductSet(base.line, base.orbits, clocks, [biases], True, notices, spare)
            atmospheres = [e for e in today if e.kind is Kind.ATMOSPHERE and e.network == label]
            sets.append(found._replace(atmospheres=atmospheres[:1]))
    return sets


def _ranked(entries: list[Entry], line: Line, day: Span) -> list[Entry]:
    """Those that may be of the line, best first."""

    def quarters(entry: Entry) -> int:
        """Of the day, that the files of its product cover."""
        spans = {e.span for e in entries if (e.kind, e.line) == (entry.kind, entry.line)}
        return min(4, round(4 * sum(span.overlap_ns(day) for span in spans) / DAY_NS))

    return sorted(
        (entry for entry in entries if entry.line.match(line)),
        key=lambda entry: (
            -entry.line.match(line),
            -quarters(entry),
            entry.sign_unknown,
            _BIAS_KINDS.index(entry.kind),
            entry.line.latency != line.latency,
            -entry.span.overlap_ns(day),
        ),
    )


def _same_product(ranked: list[Entry]) -> tuple[list[Entry], list[Entry]]:
    """The best file and those of its product that start at other times; and the rest of those."""
    alike = [entry for entry in ranked if entry.line == ranked[0].line]
    by_start: dict[int, Entry] = {}
    for entry in alike:
        by_start.setdefault(entry.span.start_ns, entry)
    return list(by_start.values()), [entry for entry in alike if entry not in by_start.values()]
