"""Which files correct each day of a run, and what its user must be told of them."""

from functools import cache, partial
from typing import TYPE_CHECKING

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice, ProductError
from pyppp.base.gpstime import iso_date
from pyppp.formats.kinds import Kind
from pyppp.products.choice import ProductQuery
from pyppp.products.corrections import Corrections
from pyppp.products.library import Products, files_of_kind, products_of_day
from pyppp.products.precise import PreciseCorrections

if TYPE_CHECKING:
    from pyppp.products.day_ionosphere import DayIonosphere


class DailyCorrections:
    """Both methods raise ProductError for a day that the products do not serve."""

    def __init__(
        self, products: Products, query: ProductQuery, fixing: bool, ionosphere: str = "auto"
    ) -> None:
        self._ionosphere = ionosphere
        self._products, self._query, self._fixing = products, query, fixing
        self._centres: set[str] = set()
        self._frames: set[str] = set()

    def precise(self, day_ns: int, diagnostics: Diagnostics) -> Corrections:
        products = products_of_day(self._products, day_ns, self._query)
        self._centres.add(products.chosen.line.centre)
        if len(self._centres) > 1:
            diagnostics.warn_of(
                self._centres,
                "products_mismatch",
                "the days take their products from several centres, whose frames differ by"
                " millimetres; choose one with --centre",
            )
        self._frames.add(products.frame)
        if len(self._frames) > 1:
            message = "the results bear the last day's frame, but the days' orbits are in several"
            diagnostics.warn_of(self._frames, "products_mismatch", message)
        products.note_use(diagnostics)
        if self._fixing and not products.chosen.has_phase_biases:
            diagnostics.warn(
                "no_phase_biases",
                f"there are no phase biases for the clocks of {products.chosen.line} on"
                f" {iso_date(day_ns)}, so the solution is float; add that centre's bias file",
            )
        corrections = PreciseCorrections(products)
        corrections.ionosphere = cache(partial(self._day_ionosphere, day_ns, diagnostics))
        return corrections

    def _day_ionosphere(self, day_ns: int, diagnostics: Diagnostics) -> "DayIonosphere":
        from pyppp.products.day_ionosphere import DayIonosphere
        from pyppp.products.navigation import navigation_files

        files = navigation_files(self._products, day_ns, [])
        return DayIonosphere(self._ionosphere, self._products, files, day_ns, diagnostics)

    def for_code(self, day_ns: int, diagnostics: Diagnostics) -> Corrections:
        """The day's navigation files, unless there are none or a centre is asked for."""
        from pyppp.products.broadcast import BroadcastCorrections
        from pyppp.products.navigation import library_notices, navigation_files, of_the_day

        products, centre, notices = self._products, self._query.centre, list[Notice]()
        files = navigation_files(products, day_ns, notices)
        diagnostics.add([*library_notices(products), *notices])
        usable = {path: file for path, file in files.items() if len(file.records)}
        precise = None
        if centre or (files_of_kind(products, Kind.ORBIT) and not of_the_day(usable, day_ns)):
            try:
                precise = self.precise(day_ns, diagnostics)
            except ProductError:
                if centre or not usable:
                    raise
        elif not usable:
            lack = f"no navigation or orbit file for {iso_date(day_ns)} is among the products"
            raise ProductError("; ".join([f"{lack}; add one", *(n.message for n in notices[:1])]))
        corrections = precise or BroadcastCorrections(usable, diagnostics)
        diagnostics.use_model("orbits", "precise" if precise else "broadcast")
        ionosphere = self._day_ionosphere(day_ns, diagnostics)  # at once, for its errors
        corrections.ionosphere = lambda: ionosphere
        return corrections
